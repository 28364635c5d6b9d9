import { adopt, type Exchange, scopeOf, withBody } from "../engine/exchange.ts";
import { runStep, step, type StepDefinition } from "../engine/step.ts";
import { after } from "../values/maybe_promise.ts";
import { adapterCall } from "./adapter_call.ts";

/** `Array.prototype.flat`, which takes several times as long over a million items. */
function flatten(bodies: unknown[]): unknown[] {
  if (!bodies.some(Array.isArray)) return bodies;
  const flat: unknown[] = [];
  for (const body of bodies) {
    if (Array.isArray(body)) { for (const item of body) flat.push(item); }
    else flat.push(body);
  }
  return flat;
}

export function aggregateStep(aggregator?: unknown): StepDefinition {
  const { outline, call } = adapterCall<unknown>("aggregate", aggregator ?? flatten, "aggregator");
  return {
    ...outline,
    // Bodies alone are far lighter than their exchanges, and all that the default needs.
    gather: aggregator ? (child) => child : (child) => child.body,
    compile(site) {
      const combine = site.wrap(step("aggregate", ({ body }) => call(body), adopt));
      return step("aggregate", (parent: Exchange) => {
        const scope = scopeOf(parent);
        const children = scope.gathered!;
        scope.gathered = undefined;
        site.annotate(parent, { inputCount: children.length });
        // Wrappers see the children as the body. If it fails, `error()` sees the parent's.
        const combining = withBody(parent, children);
        return after(runStep(combine, combining), () => adopt(parent, combining));
      });
    },
  };
}
