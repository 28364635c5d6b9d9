import { Code, ConnectError } from "@connectrpc/connect";
import { fieldOf } from "../../src/errors.ts";
import * as is from "../../src/options.ts";
import { followRoutes } from "../health/follow_routes.ts";
import { type HealthcheckManager, healthcheckManager, ServingStatus } from "../health/manager.ts";
import { HEALTH_PATHS, statusResponse } from "../health/response.ts";
import { isGrpcService } from "./interceptors/status.ts";
import { Health } from "./gen/grpc/health/v1/health_pb.ts";
import type { Protocol, ServerView } from "./protocol.ts";

/** The options of {@link Healthcheck}. */
export interface HealthcheckOptions {
  /** Whether plain HTTP probes are answered too. Default `false`. */
  httpEnabled?: boolean;
  /** Their paths. Default: `/healthz`, `/health` and `/readyz`. */
  httpPaths?: readonly string[];
  /** Has no effect: `Watch` does not poll, and sends each change as it happens. */
  watchInterval?: number;
  /** Where the statuses are kept. Default: `healthcheckManager`. */
  manager?: HealthcheckManager;
}

const { NOT_SERVING, SERVICE_UNKNOWN, SERVING } = ServingStatus;

/** Registers the server's services. A context's follow it; others wait for `manager.update()`. */
function followServices({ context, stopping, services }: ServerView, manager: HealthcheckManager) {
  const known = new Set<string>();
  const add = (): void => {
    for (const { typeName } of services().filter((each) => !isGrpcService(each))) {
      if (known.has(typeName)) continue;
      known.add(typeName);
      if (context) manager.update(SERVING, typeName);
      else manager.initialize([typeName]);
    }
  };
  stopping.addEventListener("abort", () => {
    for (const name of known) manager.update(NOT_SERVING, name);
  });
  if (!context) return add();
  followRoutes(context, manager);
  context.on("context:started", add);
  context.on("route:started", () => context.status === "running" && add());
  context.once("context:stopped", () => known.forEach((name) => manager.remove(name)));
}

/** The gRPC health protocol, `grpc.health.v1.Health`, and plain HTTP probes. */
export function Healthcheck(options: HealthcheckOptions = {}): Protocol {
  is.checkOptions("Healthcheck()", options, {
    httpEnabled: is.flag,
    httpPaths: [
      'an array of paths such as "/ready"',
      (value) => Array.isArray(value) && value.every((path) => /^\/[\w./-]*$/.test(path)),
    ],
    watchInterval: is.positive,
    manager: ["a HealthcheckManager", (value) => typeof fieldOf(value, "onChange") === "function"],
  });
  const { httpEnabled, httpPaths = HEALTH_PATHS, manager = healthcheckManager } = options;

  return {
    register(router, server) {
      const { context, stopping } = server;
      followServices(server, manager);
      // The manager may be shared, so what others report does not put this server in service.
      const statusOf = (service: string): ServingStatus => {
        const status = manager.getStatus(service);
        const isDown = stopping.aborted || (context && context.status !== "running");
        return isDown && status !== SERVICE_UNKNOWN ? NOT_SERVING : status;
      };
      const watchers = new Set<() => void>();
      stopping.addEventListener("abort", () => watchers.forEach((wake) => wake()));

      router.service(Health, {
        check({ service }) {
          const status = statusOf(service);
          if (status !== SERVICE_UNKNOWN) return { status };
          throw new ConnectError("Unknown service", Code.NotFound);
        },
        list: () => ({
          statuses: Object.fromEntries(
            ["", ...manager.getAllStatuses().keys()].map((name) => [name, {
              status: statusOf(name),
            }]),
          ),
        }),
        async *watch({ service }, { signal }) {
          let wake = (): void => {};
          const changed = (): void => wake();
          const offs = [manager.onChange(changed), context?.on("context:started", changed)];
          // A generator that waits at a `yield` for a client that has gone never runs again.
          const leave = (): void => {
            for (const off of offs) off?.();
            watchers.delete(changed);
            wake();
          };
          watchers.add(changed);
          signal.addEventListener("abort", leave);
          try {
            for (let sent; !signal.aborted;) {
              const status = statusOf(service);
              if (status !== sent) yield { status: sent = status };
              else if (stopping.aborted) return;
              else await new Promise<void>((resolve) => wake = resolve);
            }
          } finally {
            leave();
          }
        },
      });

      for (const path of httpEnabled ? httpPaths : []) {
        server.get(path, ({ searchParams }) => {
          const service = searchParams.get("service") ?? "";
          return statusResponse(statusOf(service), service || "overall");
        });
      }
    },
  };
}
