import type { Exchange } from "../../api/exchange.ts";
import { type Deferred, deferred, isThenable } from "../../values/maybe_promise.ts";
import { scopeOf, scopeRefOf } from "../exchange/exchange.ts";
import { noteFailedStep } from "../exchange/failed_step.ts";
import { Dropped, type Verdict } from "../exchange/verdict.ts";
import type { Pipeline } from "./route_runtime.ts";
import { asVerdict, inputOf, type Step, type StepResult } from "./step.ts";

/** Is told how a pipeline ended, in the same tick. A promise would tell it a tick later. */
export interface Completion {
  onDone(verdict: Verdict): void;
  onError(thrown: unknown): void;
}

/** Runs steps in the current tick until one returns a promise, then goes on after it. Never throws. */
export function runSteps(
  pipeline: Pipeline,
  exchange: Exchange,
  completion: Completion,
  from = 0,
): void {
  const steps = pipeline.route.events.tracing ? pipeline.traced : pipeline.plain;
  let at = from;
  let verdict: StepResult;
  try {
    for (; at < steps.length; at++) {
      const step = steps[at];
      const { call, apply } = step;
      exchange.headers["routecraft.operation"] = step.operation;
      const input = inputOf(step, exchange);
      const value = call(input);
      if (isThenable(value)) return resume(pipeline, exchange, completion, at, value, apply, input);
      if ((verdict = apply(exchange, value, input))) break;
    }
  } catch (thrown) {
    reach(pipeline, at);
    return fail(pipeline, exchange, completion, at, thrown);
  }
  end(pipeline, exchange, completion, at, verdict);
}

/** Goes on with the step at index `at` once its result is there. */
function resume(
  pipeline: Pipeline,
  exchange: Exchange,
  completion: Completion,
  at: number,
  pending: PromiseLike<unknown>,
  apply: Step["apply"],
  input: never,
): void {
  reach(pipeline, at);
  Promise.resolve(pending).then((value) => {
    let verdict: StepResult;
    try {
      verdict = apply(exchange, value, input);
      if (!verdict && at + 1 < pipeline.plain.length) scopeOf(exchange).throwIfAborted();
    } catch (thrown) {
      return fail(pipeline, exchange, completion, at, thrown);
    }
    if (verdict) end(pipeline, exchange, completion, at, verdict);
    else runSteps(pipeline, exchange, completion, at + 1);
  }, (thrown) => fail(pipeline, exchange, completion, at, thrown));
}

function fail(
  pipeline: Pipeline,
  exchange: Exchange,
  completion: Completion,
  at: number,
  thrown: unknown,
): void {
  noteFailedStep(pipeline.route, pipeline.stepIds[at], exchange, thrown);
  completion.onError(thrown);
}

function end(
  pipeline: Pipeline,
  exchange: Exchange,
  completion: Completion,
  at: number,
  verdict: StepResult,
): void {
  if (verdict instanceof Promise) {
    return resume(pipeline, exchange, completion, at, verdict, asVerdict, undefined as never);
  }
  reach(pipeline, at);
  if (verdict instanceof Dropped) pipeline.drops[at]++;
  completion.onDone(verdict);
}

function reach(pipeline: Pipeline, at: number): void {
  if (at > pipeline.furthest) pipeline.furthest = at;
}

/** Runs a branch on the exchange itself, as one step: in this tick, unless a step in it waits. */
export function runBranch(pipeline: Pipeline, exchange: Exchange): StepResult {
  const { aborted } = scopeRefOf(exchange);
  if (aborted) throw aborted.reason;
  const branch = new BranchCompletion();
  runSteps(pipeline, exchange, branch);
  return branch.result();
}

/** Turns the end of a branch into what a step gives: a verdict, a throw, or a promise of either. */
class BranchCompletion implements Completion {
  #ended = false;
  #verdict: Verdict;
  #failure: { thrown: unknown } | undefined;
  #late: Deferred<Verdict> | undefined;

  onDone(verdict: Verdict): void {
    this.#ended = true;
    this.#verdict = verdict;
    this.#late?.resolve(verdict);
  }

  onError(thrown: unknown): void {
    this.#failure = { thrown };
    this.#late?.reject(thrown);
  }

  result(): StepResult {
    if (this.#failure) throw this.#failure.thrown;
    return this.#ended ? this.#verdict : (this.#late = deferred()).promise;
  }
}
