import type { Exchange } from "../api/exchange.ts";
import { withBody } from "../engine/exchange/exchange.ts";
import { adopt } from "../engine/exchange/results.ts";
import type { StepDefinition } from "../engine/pipeline/definition.ts";
import { controlStep, makeStep } from "../engine/pipeline/step.ts";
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
  const combine = makeStep("aggregate", "body", call, adopt);
  const childrenOf = new WeakMap<Exchange, unknown[]>();
  return {
    ...outline,
    collector: {
      // The default needs only the bodies, which take far less memory than their exchanges.
      pick: aggregator ? (child) => child : (child) => child.body,
      deliver: (parent, children) => void childrenOf.set(parent, children),
    },
    compile(place) {
      const run = place.wrappedRunner();
      return controlStep("aggregate", (parent) => {
        const children = childrenOf.get(parent)!;
        childrenOf.delete(parent);
        place.annotate(parent, { inputCount: children.length });
        // Wrappers see the children as the body. If it fails, `error()` sees the parent's.
        const combining = withBody(parent, children);
        return after(run(combine, combining), (verdict) => verdict ?? adopt(parent, combining));
      });
    },
  };
}
