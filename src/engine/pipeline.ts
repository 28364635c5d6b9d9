import { isThenable } from "../values/maybe_promise.ts";
import { type Exchange, scopeOf } from "./exchange.ts";
import type { Pipeline, Step, StepResult, Verdict } from "./step.ts";

/** Runs the steps in the current tick until one of them returns a promise. */
export function runPipeline(pipeline: Pipeline, exchange: Exchange): StepResult {
  const steps = pipeline.route.events.tracing ? pipeline.traced : pipeline.plain;
  for (let at = 0; at < steps.length; at++) {
    const { operation, call, apply } = steps[at];
    exchange.headers["routecraft.operation"] = operation;
    const value = call(exchange);
    if (isThenable(value)) {
      if (!apply && at === steps.length - 1) return value as Promise<Verdict>;
      return resume(steps, at, exchange, value);
    }
    const verdict = apply ? apply(exchange, value) : value as Verdict;
    if (verdict) return verdict;
  }
  return undefined;
}

async function resume(
  steps: readonly Step[],
  at: number,
  exchange: Exchange,
  pending: PromiseLike<unknown>,
): Promise<Verdict> {
  const scope = scopeOf(exchange);
  let value = await pending;
  for (;;) {
    const { apply } = steps[at];
    const verdict = apply ? apply(exchange, value) : value as Verdict;
    if (verdict || ++at === steps.length) return verdict;
    scope.throwIfAborted();
    const { operation, call } = steps[at];
    exchange.headers["routecraft.operation"] = operation;
    value = call(exchange);
    if (isThenable(value)) value = await value;
  }
}
