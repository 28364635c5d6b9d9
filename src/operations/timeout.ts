import { step, type WrapperDefinition } from "../engine/step.ts";
import { checkValue, positive } from "../options.ts";
import { withTimeout } from "../resilience/timeout.ts";
import { runAttempt } from "./attempt.ts";

export function timeoutWrapper(timeoutMs: number): WrapperDefinition {
  checkValue("timeout()", "timeoutMs", timeoutMs, positive);
  return {
    operation: "timeout",
    wrap: (inner) =>
      step(
        inner.operation,
        (exchange) =>
          runAttempt(inner, exchange, (run, scope) =>
            withTimeout(
              (signal) => {
                signal.addEventListener("abort", () => scope.abort(signal.reason));
                return run();
              },
              timeoutMs,
              `${inner.operation}()`,
              exchange.signal,
            )),
      ),
  };
}
