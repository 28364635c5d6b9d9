import type { RouteDefinition, Routes } from "./api/route.ts";
import { RoutecraftError, show } from "./errors.ts";

/** The `adapterId` of `direct()`, by which one route calls another. */
export const DIRECT_ADAPTER_ID = "routecraft.adapter.direct";

export function isRoutes(value: unknown): value is Routes {
  if (Array.isArray(value)) return value.every(isRoutes);
  if (typeof value !== "object" || value === null) return false;
  return ("build" in value && "from" in value) || ("source" in value && "steps" in value);
}

export function definitionsOf(given: Routes): RouteDefinition[] {
  if (Array.isArray(given)) return given.flatMap(definitionsOf);
  if (isRoutes(given)) return "build" in given ? given.build() : [given as RouteDefinition];
  throw new RoutecraftError("RC3002", `Expected a route, but got ${show(given)}.`, {
    suggestion: "Pass craft().from(...), or a list of such routes.",
  });
}
