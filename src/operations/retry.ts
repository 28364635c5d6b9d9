import { errorsIn } from "../engine/exchange/failures.ts";
import { runAttempt } from "../engine/execution/attempt.ts";
import type { WrapperDefinition } from "../engine/pipeline/definition.ts";
import { detailsOf } from "../engine/pipeline/route_events.ts";
import {
  DEFAULT_MAX_ATTEMPTS,
  isWorthRetry,
  RETRY_RULES,
  type RetryOptions,
  withRetry,
} from "../resilience/retry.ts";
import * as is from "../options.ts";

export function retryWrapper(
  first: number | RetryOptions = {},
  rest: RetryOptions = {},
): WrapperDefinition {
  const options = typeof first === "number" ? { ...rest, maxAttempts: first } : first;
  is.checkOptions("retry()", options, RETRY_RULES);
  const { maxAttempts = DEFAULT_MAX_ATTEMPTS } = options;
  const retryOn = (thrown: Error): boolean =>
    errorsIn(thrown).some((error) => isWorthRetry(error, options));
  const wrapper: WrapperDefinition = {
    operation: "retry",
    wrap(next, { route, definition: { wrappers = [] } }) {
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
        let attemptNumber = 0;
        let success = false;
        if (started.active) started.emit({ ...detailsOf(exchange), maxAttempts }, exchange);
        try {
          const verdict = await withRetry(
            (attempt) => {
              attemptNumber = attempt;
              return runAttempt(exchange, (trial) => next(step, trial));
            },
            { ...options, retryOn },
            exchange,
            (_attempt, backoffMs, thrown) => {
              again.emit({
                ...detailsOf(exchange),
                attemptNumber,
                maxAttempts,
                backoffMs,
                lastError: errorsIn(thrown)[0],
              }, exchange);
            },
          );
          success = true;
          return verdict;
        } finally {
          if (stopped.active) {
            stopped.emit({ ...detailsOf(exchange), attemptNumber, success }, exchange);
          }
        }
      };
    },
  };
  return wrapper;
}
