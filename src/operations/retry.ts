import { scopeOf } from "../engine/exchange/exchange.ts";
import { errorsIn } from "../engine/exchange/failures.ts";
import type { Verdict } from "../engine/exchange/verdict.ts";
import { runAttempt } from "../engine/execution/attempt.ts";
import { executionOf } from "../engine/execution/execution.ts";
import type { WrapperDefinition } from "../engine/pipeline/definition.ts";
import { detailsOf } from "../engine/pipeline/route_events.ts";
import { RoutecraftError } from "../errors.ts";
import {
  backoffAfter,
  DEFAULT_MAX_ATTEMPTS,
  isWorthRetry,
  RETRY_RULES,
  type RetryOptions,
} from "../resilience/retry.ts";
import { sleep } from "../resilience/sleep.ts";
import * as is from "../options.ts";

/** The options of the `retry()` operation. */
export interface RetryStepOptions extends RetryOptions {
  /** Parks the message between attempts, under this name, so that they outlast the process. */
  durable?: string;
}

export function retryWrapper(
  first: number | RetryStepOptions = {},
  rest: RetryStepOptions = {},
): WrapperDefinition {
  const options = typeof first === "number" ? { ...rest, maxAttempts: first } : first;
  is.checkOptions("retry()", options, { ...RETRY_RULES, durable: is.text });
  const { maxAttempts = DEFAULT_MAX_ATTEMPTS, durable } = options;
  const retryOn = (thrown: unknown): boolean =>
    errorsIn(thrown).some((error) => isWorthRetry(error, options));
  const wrapper: WrapperDefinition = {
    operation: "retry",
    parksAs: durable,
    wrap(next, place) {
      const { route, definition: { wrappers = [] } } = place;
      if (durable) place.resumeHere(durable, "at");
      const { events } = route;
      const hasTimeout = wrappers.slice(wrappers.indexOf(wrapper)).some(({ operation }) =>
        operation === "timeout"
      );
      if (hasTimeout && options.onTimeout === undefined && !options.retryOn) {
        route.warn(
          "retry() does not try again after the timeout() that follows it. " +
            "Write retry({ onTimeout: true }), or onTimeout: false if that is meant.",
        );
      }
      const started = events.topic("operation:retry:started");
      const again = events.topic("operation:retry:attempt");
      const stopped = events.topic("operation:retry:stopped");
      return async (step, exchange) => {
        const { resumeAt, attempt = 1 } = durable && executionOf(exchange).options || {};
        let attemptNumber = durable && resumeAt === durable ? attempt : 1;
        let success = false;
        if (started.active && attemptNumber === 1) {
          started.emit({ ...detailsOf(exchange), maxAttempts }, exchange);
        }
        let parked: Verdict;
        try {
          if (attemptNumber > maxAttempts) throw cutShort(maxAttempts);
          for (;; attemptNumber++) {
            try {
              const verdict = await runAttempt(exchange, (trial) => next(step, trial));
              success = true;
              return verdict;
            } catch (thrown) {
              if (attemptNumber >= maxAttempts || scopeOf(exchange).aborted || !retryOn(thrown)) {
                throw thrown;
              }
              const backoffMs = backoffAfter(attemptNumber, options, thrown);
              const [lastError] = errorsIn(thrown);
              again.emit({
                ...detailsOf(exchange),
                attemptNumber,
                maxAttempts,
                backoffMs,
                lastError,
              }, exchange);
              if (durable) {
                const request = {
                  name: durable,
                  due: backoffMs,
                  attempts: attemptNumber,
                  error: lastError,
                };
                return parked = await route.park(exchange, { ...request, kind: "retry" });
              }
              await sleep(backoffMs, exchange.signal);
            }
          }
        } finally {
          if (stopped.active && !parked) {
            stopped.emit({ ...detailsOf(exchange), attemptNumber, success }, exchange);
          }
        }
      };
    },
  };
  return wrapper;
}

function cutShort(maxAttempts: number): RoutecraftError {
  const message = `All ${maxAttempts} attempts are used up, and the process ended during the last.`;
  return new RoutecraftError("RC6004", message, {
    suggestion: "See whether it took effect, then replay or purge it.",
  });
}
