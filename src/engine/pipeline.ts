import { type Deferred, deferred, isThenable } from "../values/maybe_promise.ts";
import { type Exchange, scopeOf } from "./exchange.ts";
import type { Pipeline, Step, StepResult, Verdict } from "./step.ts";

/** Takes a pipeline's result in the tick that it is known, which a promise cannot do. */
export interface Landing {
  land(verdict: Verdict): void;
  crash(error: unknown): void;
}

/** Runs a branch, in the current tick unless one of its steps returns a promise. */
export function runPipeline(pipeline: Pipeline, exchange: Exchange): StepResult {
  const branch = new BranchLanding();
  runSteps(pipeline, exchange, branch);
  return branch.result();
}

/** Runs the steps in the current tick until one of them returns a promise. Never throws. */
export function runSteps(pipeline: Pipeline, exchange: Exchange, landing: Landing): void {
  const steps = pipeline.route.events.tracing ? pipeline.traced : pipeline.plain;
  let verdict: Verdict;
  try {
    for (let at = 0; !verdict && at < steps.length; at++) {
      const { operation, call, apply, transform } = steps[at];
      exchange.headers["routecraft.operation"] = operation;
      const value = transform ? transform(exchange.body) : call(exchange);
      // `isThenable`, written out, so that what other callers pass it does not slow this check.
      if (typeof value === "object" && typeof (value as Promise<unknown>)?.then === "function") {
        return void resume(steps, at, exchange, value as PromiseLike<unknown>, landing);
      }
      if (transform) exchange.body = value;
      else verdict = apply ? apply(exchange, value) : value as Verdict;
    }
  } catch (error) {
    return landing.crash(error);
  }
  landing.land(verdict);
}

async function resume(
  steps: readonly Step[],
  at: number,
  exchange: Exchange,
  pending: PromiseLike<unknown>,
  landing: Landing,
): Promise<void> {
  const scope = scopeOf(exchange);
  let verdict: Verdict;
  try {
    for (let value = await pending;;) {
      const { apply, transform: transformed } = steps[at];
      if (transformed) exchange.body = value;
      else verdict = apply ? apply(exchange, value) : value as Verdict;
      if (verdict || ++at === steps.length) break;
      scope.throwIfAborted();
      const { operation, call, transform } = steps[at];
      exchange.headers["routecraft.operation"] = operation;
      value = transform ? transform(exchange.body) : call(exchange);
      if (isThenable(value)) value = await value;
    }
  } catch (error) {
    return landing.crash(error);
  }
  landing.land(verdict);
}

/** Turns a landing into what a step returns: the verdict, a throw, or a promise of either. */
class BranchLanding implements Landing {
  #ended = false;
  #verdict: Verdict;
  #failure: { error: unknown } | undefined;
  #late: Deferred<Verdict> | undefined;

  land(verdict: Verdict): void {
    this.#ended = true;
    this.#verdict = verdict;
    this.#late?.resolve(verdict);
  }

  crash(error: unknown): void {
    this.#failure = { error };
    this.#late?.reject(error);
  }

  result(): StepResult {
    if (this.#failure) throw this.#failure.error;
    return this.#ended ? this.#verdict : (this.#late = deferred()).promise;
  }
}
