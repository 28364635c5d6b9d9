import type { CraftPlugin } from "../../src/api/context.ts";
import { fieldOf } from "../../src/errors.ts";
import { mount } from "../http/server.ts";
import { followRoutes } from "./follow_routes.ts";
import { type HealthcheckManager, healthcheckManager, ServingStatus } from "./manager.ts";
import { HEALTH_PATHS, statusResponse } from "./response.ts";
import * as is from "../../src/options.ts";

/** The options of {@link healthPlugin}. */
export interface HealthOptions {
  /** Where the statuses are kept. Default: `healthcheckManager`. */
  manager?: HealthcheckManager;
  /** The paths that report readiness. Default: `/healthz`, `/health` and `/readyz`. */
  httpPaths?: readonly string[];
  /** The path that answers 200 for as long as the process does. Default `/livez`. */
  livePath?: string;
}

const isPath = (value: unknown): boolean => typeof value === "string" && /^\/[\w./-]*$/.test(value);

/** Makes each route a service whose status follows it, and serves probes on the HTTP port. */
export function healthPlugin(options: HealthOptions = {}): CraftPlugin {
  is.checkOptions("healthPlugin()", options, {
    manager: ["a HealthcheckManager", (value) => typeof fieldOf(value, "onChange") === "function"],
    httpPaths: [
      'an array of paths such as "/ready"',
      (value) => Array.isArray(value) && value.every(isPath),
    ],
    livePath: ['a path such as "/live"', isPath],
  });
  const { manager = healthcheckManager, httpPaths = HEALTH_PATHS, livePath = "/livez" } = options;
  const { SERVING, NOT_SERVING } = ServingStatus;

  return {
    name: "health",
    async apply(context) {
      followRoutes(context, manager);
      const ready = ({ url }: Request): Response => {
        const service = new URL(url).searchParams.get("service");
        if (service) return statusResponse(manager.getStatus(service), service);
        // A context with no routes has no service to say whether it runs.
        const healthy = manager.areAllHealthy() ||
          (manager.getAllStatuses().size === 0 && manager.getStatus() !== NOT_SERVING);
        const status = healthy && context.status === "running" ? SERVING : NOT_SERVING;
        return statusResponse(status, "overall");
      };
      const live = (): Response => statusResponse(SERVING, "process");
      const serve = (path: string, handler: (request: Request) => Response): Promise<unknown> =>
        mount(context, { owner: "healthPlugin()", path, methods: ["GET"], handler, listen: true });
      await Promise.all([
        ...httpPaths.map((path) => serve(path, ready)),
        serve(livePath, live),
      ]);
    },
  };
}
