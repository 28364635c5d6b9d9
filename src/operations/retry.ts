import { detailsOf } from "../engine/route_events.ts";
import { step, type WrapperDefinition } from "../engine/step.ts";
import * as is from "../options.ts";
import {
  DEFAULT_MAX_ATTEMPTS,
  RETRY_RULES,
  type RetryOptions,
  withRetry,
} from "../resilience/retry.ts";
import { runAttempt } from "./attempt.ts";

export function retryWrapper(
  first: number | RetryOptions = {},
  rest: RetryOptions = {},
): WrapperDefinition {
  const options = typeof first === "number" ? { ...rest, maxAttempts: first } : first;
  is.checkOptions("retry()", options, RETRY_RULES);
  const { maxAttempts = DEFAULT_MAX_ATTEMPTS } = options;
  return {
    operation: "retry",
    wrap(inner, { route: { events } }) {
      const started = events.topic("operation:retry:started");
      const again = events.topic("operation:retry:attempt");
      const stopped = events.topic("operation:retry:stopped");
      return step(inner.operation, async (exchange) => {
        let attemptNumber = 0;
        let success = false;
        if (started.active) started.emit({ ...detailsOf(exchange), maxAttempts }, exchange);
        try {
          const verdict = await withRetry(
            (attempt) => {
              attemptNumber = attempt;
              return runAttempt(inner, exchange);
            },
            options,
            exchange,
            (_attempt, backoffMs, lastError) => {
              again.emit({
                ...detailsOf(exchange),
                attemptNumber,
                maxAttempts,
                backoffMs,
                lastError,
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
      });
    },
  };
}
