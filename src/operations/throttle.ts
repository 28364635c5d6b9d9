import type { WrapperDefinition } from "../engine/pipeline/definition.ts";
import { badOption, checkOptions, positive } from "../options.ts";
import { RateLimit } from "../resilience/rate_limit.ts";
import { after } from "../values/maybe_promise.ts";

/** The rate of `throttle()`. Calls are spaced evenly, with no bursts. */
export type ThrottleOptions = { requestsPerSecond: number } | { requestsPerMinute: number };

export function throttleWrapper(
  options: { requestsPerSecond?: number; requestsPerMinute?: number },
): WrapperDefinition {
  checkOptions("throttle()", options, { requestsPerSecond: positive, requestsPerMinute: positive });
  const { requestsPerSecond, requestsPerMinute } = options;
  if (!requestsPerSecond === !requestsPerMinute) {
    throw badOption("throttle()", "it takes either requestsPerSecond or requestsPerMinute");
  }
  return {
    operation: "throttle",
    wrap(next) {
      const limit = new RateLimit(
        requestsPerSecond ? 1000 / requestsPerSecond : 60_000 / requestsPerMinute!,
      );
      return (step, exchange) => after(limit.take(exchange), () => next(step, exchange));
    },
  };
}
