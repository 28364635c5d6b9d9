import type { Route } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import { type HealthcheckManager, ServingStatus } from "./manager.ts";

const EVENTS = [
  "context:started",
  "context:stopping",
  "route:registered",
  "route:started",
  "route:unhealthy",
  "route:healthy",
  "route:stopping",
  "route:stopped",
];

/** Makes each route a service of `manager`, named by its id, until the context has stopped. */
export function followRoutes(context: CraftContext, manager: HealthcheckManager): void {
  const { SERVING, NOT_SERVING } = ServingStatus;
  // A route whose source gave up keeps its status until it has drained.
  const failing = new Set<Route>();
  // A source that has ended by itself did its job, and must not take the others out of service.
  const works = (route: Route): boolean =>
    context.status === "running" && !failing.has(route) &&
    (route.status === "running" || route.status === "finished");

  const worked = new Map<Route, boolean>();
  let following = false;
  const follow = (): void => {
    if (following) return;
    following = true;
    try {
      context.getRoutes().forEach(report);
    } finally {
      following = false;
    }
  };
  const report = (route: Route): void => {
    const now = works(route);
    const { id } = route.definition;
    // An update by hand may take a route out of service, but cannot put a broken one in.
    if (now === worked.get(route) && (now || manager.getStatus(id) !== SERVING)) return;
    worked.set(route, now);
    manager.update(now ? SERVING : NOT_SERVING, id);
  };
  const offs = [
    context.on(
      "route:stopping",
      ({ details }) => "reason" in details && failing.add(details.route),
    ),
    ...EVENTS.map((name) => context.on(name, follow)),
    manager.onChange(follow),
  ];
  follow();
  context.once("context:stopped", () => {
    for (const off of offs) off();
    for (const { definition } of worked.keys()) manager.remove(definition.id);
  });
}
