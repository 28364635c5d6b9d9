import { failuresIn, toThrown } from "../engine/exchange/failures.ts";
import { runAttempt } from "../engine/execution/attempt.ts";
import type { WrapperDefinition } from "../engine/pipeline/definition.ts";
import { checkValue, positive } from "../options.ts";
import { PausableTimer } from "../resilience/pausable_timer.ts";
import { abortable } from "../resilience/sleep.ts";
import { timedOut } from "../resilience/timeout.ts";

export function timeoutWrapper(timeoutMs: number): WrapperDefinition {
  checkValue("timeout()", "timeoutMs", timeoutMs, positive);
  return {
    operation: "timeout",
    wrap: (next, { route }) => (step, exchange) =>
      runAttempt(exchange, async (trial, attempt) => {
        attempt.throwIfAborted();
        const expire = (): void => attempt.abort(timedOut(`${step.operation}()`, timeoutMs));
        const timer = attempt.timer = new PausableTimer(expire, timeoutMs);
        try {
          return await abortable(Promise.resolve(next(step, trial)), attempt.signal);
        } catch (thrown) {
          // Children and branches that failed before the time ran out are failures too.
          const earlier = [...attempt.unjoined].flatMap((failuresFor) => failuresFor(route))
            .filter(({ error }) => error !== thrown);
          throw toThrown([...earlier, ...failuresIn(thrown)]);
        } finally {
          timer.cancel();
        }
      }),
  };
}
