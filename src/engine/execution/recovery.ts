import type { Exchange } from "../../api/exchange.ts";
import { HeadersKeys } from "../../headers.ts";
import { after, attempt } from "../../values/maybe_promise.ts";
import { type Failure, failuresIn, toThrown } from "../exchange/failures.ts";
import { adopt } from "../exchange/results.ts";
import type { Verdict } from "../exchange/verdict.ts";
import { detailsOf } from "../pipeline/route_events.ts";
import type { RouteRuntime } from "../pipeline/route_runtime.ts";
import type { StepResult } from "../pipeline/step.ts";

/** What `handle` returns to leave a failure as it is. */
export const NOT_HANDLED = Symbol();

/**
 * Offers each failure in `thrown` to `handle`, one after another. Throws those that stay: the ones
 * that it left, and whatever it threw itself.
 */
export function handleEach(thrown: unknown, handle: (failure: Failure) => unknown): StepResult {
  const failures = failuresIn(thrown);
  const left: Failure[] = [];
  let verdict: Verdict;
  const offer = (failure: Failure): void | Promise<void> =>
    attempt(() => handle(failure), (result) => {
      if (result === NOT_HANDLED) left.push(failure);
      else verdict ??= result as Verdict;
    }, (error) => {
      left.push(...Object.is(error, failure.error) ? [failure] : failuresIn(error));
    });
  const offerAll = async (): Promise<void> => {
    for (const failure of failures) await offer(failure);
  };
  return after(failures.length === 1 ? offer(failures[0]) : offerAll(), () => {
    if (left.length > 0) throw toThrown(left);
    return verdict;
  });
}

/** Runs an `error()` or `onError()` handler with its events, and applies what it returns. */
export function runHandler(
  { events }: RouteRuntime,
  exchange: Exchange,
  originalError: unknown,
  handler: () => unknown,
): StepResult {
  const failedOperation = exchange.headers[HeadersKeys.OPERATION] as string;
  const details = { ...detailsOf(exchange), failedOperation, originalError };
  events.topic("operation:error:invoked").emit(details, exchange);
  return attempt(handler, (result) => {
    const verdict = result === undefined ? undefined : adopt(exchange, result);
    events.topic("operation:error:recovered").emit(details, exchange);
    return verdict;
  }, (error) => {
    events.topic("operation:error:failed").emit({ ...details, error }, exchange);
    throw error;
  });
}
