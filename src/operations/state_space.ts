import type { RouteRuntime } from "../engine/pipeline/route_runtime.ts";
import { show } from "../errors.ts";
import { badOption } from "../options.ts";
import { requireRouteId } from "../state/require_route_id.ts";

/**
 * The state space of a step that has a name. It stays the same whatever steps are added around it.
 * Throws if the route already has such a step of that name.
 */
export function namedSpace(route: RouteRuntime, operation: string, name: string): string {
  requireDurableName(route, operation);
  if (route.nextOrdinal(`${operation}:${name}`) > 0) {
    throw badOption(
      `${operation}()`,
      `two steps are named ${show(name)}`,
      "Give each its own name.",
    );
  }
  return `${operation}:name:${encodeURIComponent(name)}:${route.id}`;
}

/** The state space of the next unnamed use of `operation`, by its ordinal among those uses. */
export function ordinalSpace(route: RouteRuntime, operation: string): string {
  requireDurableName(route, operation);
  return `${operation}:${route.nextOrdinal(operation)}:${route.id}`;
}

function requireDurableName({ context, definition }: RouteRuntime, operation: string): void {
  if (context.state.durable) requireRouteId(definition, `${operation}()`);
}
