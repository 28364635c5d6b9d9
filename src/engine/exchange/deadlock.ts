/**
 * Finds waits that might never end. A route that calls itself can wait for a limited resource that
 * its own caller holds, and two messages can each hold what the other needs.
 *
 * @module
 */
import type { Scope } from "./scope.ts";

/** For each resource, the resources that were waited for by somebody who held it. */
const waitedFor = new WeakMap<object, Set<object>>();

/** Notes that `scope`, and so all that it waits for, holds `resource`. */
export function hold(scope: Scope, resource: object): void {
  (scope.holds ??= new Set()).add(resource);
}

export function release(scope: Scope, resource: object): void {
  scope.holds?.delete(resource);
}

/** Whether somebody may be waiting for `scope` to give something up. */
export function holdsAny(scope: Scope | undefined): boolean {
  while (scope && !scope.holds?.size) scope = scope.parent;
  return scope !== undefined;
}

/**
 * Call it before `scope` waits for `resource`. If it returns `true`, the wait could close a
 * circle, and the caller must go on or fail instead.
 */
export function mayDeadlock(scope: Scope, resource: object): boolean {
  const held = new Set<object>();
  for (let at: Scope | undefined = scope; at; at = at.parent) {
    for (const each of at.holds ?? []) held.add(each);
  }
  const reachable = new Set([resource]);
  for (const each of reachable) {
    if (held.has(each)) return true;
    for (const next of waitedFor.get(each) ?? []) reachable.add(next);
  }
  for (const each of held) waitedFor.set(each, (waitedFor.get(each) ?? new Set()).add(resource));
  return false;
}
