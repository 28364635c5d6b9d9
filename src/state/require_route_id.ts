import type { RouteDefinition } from "../api/route.ts";
import { RoutecraftError } from "../errors.ts";

/**
 * Refuses durable state on a route whose id would differ in the next run.
 *
 * ```ts ignore
 * requireRouteId(route.definition, "feed()");
 * ```
 */
export function requireRouteId({ named }: RouteDefinition, feature: string): void {
  if (named) return;
  throw new RoutecraftError(
    "RC3001",
    `${feature} keeps state between runs, but its route has no id.`,
    {
      suggestion: 'Name the route with .id("...") before from().',
    },
  );
}
