import type { Exchange } from "../../api/exchange.ts";
import { type Deferred, deferred, isThenable } from "../../values/maybe_promise.ts";
import { scopeOf, scopeRefOf } from "../exchange/exchange.ts";
import { noteFailedStep } from "../exchange/failed_step.ts";
import { setBody } from "../exchange/results.ts";
import { Dropped, type Verdict } from "../exchange/verdict.ts";
import type { Pipeline } from "./route_runtime.ts";
import { inputOf, type Step, type StepResult } from "./step.ts";

/** Is told how a pipeline ended, in the same tick. A promise would tell it a tick later. */
export interface Completion {
  onDone(verdict: Verdict): void;
  onError(thrown: unknown): void;
}

/** Runs steps in the current tick until one returns a promise, then goes on after it. Never throws. */
export function runSteps(pipeline: Pipeline, exchange: Exchange, completion: Completion): void {
  const steps = pipeline.route.events.tracing ? pipeline.traced : pipeline.plain;
  let at = 0;
  let verdict: StepResult;
  try {
    for (; at < steps.length; at++) {
      const step = steps[at];
      const { call, apply } = step;
      exchange.headers["routecraft.operation"] = step.operation;
      const input = step.takes === "body" ? exchange.body as never : inputOf(step, exchange);
      const value = call(input);
      // Not calling `apply` for a transform's usual result takes a sixth off a route of transforms.
      if (apply === setBody && isJustABody(value)) exchange.body = value;
      else if (isThenable(value)) {
        return void resume(pipeline, steps, exchange, completion, at, value, input);
      } else if ((verdict = apply(exchange, value, input))) break;
    }
  } catch (thrown) {
    return fail(pipeline, exchange, completion, at, thrown);
  }
  if (verdict instanceof Promise) {
    resume(pipeline, steps, exchange, completion, at, verdict, APPLIED);
  } else end(pipeline, completion, at, verdict);
}

/** `isThenable` is written out here, so that what its other callers pass does not slow this check. */
function isJustABody(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return true;
  return (value as PromiseLike<unknown>).then === undefined && !(value instanceof Dropped);
}

/** In place of a step's input, says that what is pending is the verdict of its `apply`. */
const APPLIED = Symbol() as never;

/**
 * The same loop, from the step at index `at` once its result is there. Going back to `runSteps`
 * after each promise makes a route of asynchronous steps a quarter slower.
 */
async function resume(
  pipeline: Pipeline,
  steps: readonly Step[],
  exchange: Exchange,
  completion: Completion,
  at: number,
  pending: PromiseLike<unknown>,
  input: never,
): Promise<void> {
  const scope = scopeOf(exchange);
  let verdict: StepResult;
  try {
    reach(pipeline, at);
    for (let value = await pending;;) {
      verdict = input === APPLIED ? value as Verdict : steps[at].apply(exchange, value, input);
      if (verdict && verdict instanceof Promise) verdict = await verdict;
      if (verdict || ++at === steps.length) break;
      scope.throwIfAborted();
      const step = steps[at];
      const { call } = step;
      exchange.headers["routecraft.operation"] = step.operation;
      value = call(input = inputOf(step, exchange));
      if (isThenable(value)) value = await value;
    }
  } catch (thrown) {
    return fail(pipeline, exchange, completion, at, thrown);
  }
  end(pipeline, completion, at, verdict);
}

function fail(
  pipeline: Pipeline,
  exchange: Exchange,
  completion: Completion,
  at: number,
  thrown: unknown,
): void {
  reach(pipeline, at);
  noteFailedStep(pipeline.route, pipeline.stepIds[at], exchange, thrown);
  completion.onError(thrown);
}

function end(pipeline: Pipeline, completion: Completion, at: number, verdict: Verdict): void {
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
