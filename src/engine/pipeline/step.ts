import type { Exchange } from "../../api/exchange.ts";
import { after } from "../../values/maybe_promise.ts";
import { scopeRefOf } from "../exchange/exchange.ts";
import { viewOf } from "../exchange/results.ts";
import type { Verdict } from "../exchange/verdict.ts";

export type StepResult = Verdict | Promise<Verdict>;

/**
 * A step in two halves: `call` runs user code, and `apply` puts its result on the exchange. The
 * runner awaits the user's own promise between them, and `cache()` keeps what passes between them.
 */
export interface Step {
  readonly operation: string;
  /** What `call` gets: the body, the exchange, or a view of it (see `viewOf`). */
  readonly takes: "body" | "exchange" | "view";
  readonly call: (input: never) => unknown;
  readonly apply: (exchange: Exchange, value: unknown, input: never) => StepResult;
}

/** Runs a step: `runStep`, or a wrapper around it. */
export type StepRunner = (step: Step, exchange: Exchange) => StepResult;

export const asVerdict: Step["apply"] = (_exchange, verdict) => verdict as Verdict;

/** Every step is made here, so that all have one shape, which keeps the runner fast. */
export function makeStep(
  operation: string,
  takes: Step["takes"],
  call: Step["call"],
  apply: Step["apply"],
): Step {
  return { operation, takes, call, apply };
}

/** A step of the engine's own, which works on the exchange and gives its verdict. */
export function controlStep(operation: string, run: (exchange: Exchange) => unknown): Step {
  return makeStep(operation, "exchange", run, asVerdict);
}

export function inputOf({ takes }: Step, exchange: Exchange): never {
  return (takes === "body"
    ? exchange.body
    : takes === "view"
    ? viewOf(exchange)
    : exchange) as never;
}

/** Runs both halves of one step, unless the exchange was aborted while a wrapper waited. */
export function runStep(step: Step, exchange: Exchange): StepResult {
  const { aborted } = scopeRefOf(exchange);
  if (aborted) throw aborted.reason;
  const { call, apply } = step;
  const input = inputOf(step, exchange);
  return after(call(input), (value) => apply(exchange, value, input));
}
