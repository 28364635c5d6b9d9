import type { Exchange } from "../api/exchange.ts";
import { scopeOf } from "../engine/exchange/exchange.ts";
import { runAttempt } from "../engine/execution/attempt.ts";
import { handleEach, runHandler } from "../engine/execution/recovery.ts";
import type { WrapperDefinition } from "../engine/pipeline/definition.ts";
import { callable, checkValue } from "../options.ts";

export function onErrorWrapper(
  handler: (error: Error, exchange: Exchange) => unknown,
): WrapperDefinition {
  checkValue("onError()", "the handler", handler, callable);
  return {
    operation: "onError",
    wrap: (next, { route }) => (step, exchange) =>
      runAttempt(exchange, (trial) => next(step, trial)).catch((thrown) => {
        // An abort from outside ends the exchange. It is not a failure of this step.
        if (scopeOf(exchange).aborted) throw thrown;
        return handleEach(
          thrown,
          ({ error }) =>
            runHandler(route, exchange, error, () => handler(error as Error, exchange)),
        );
      }),
  };
}
