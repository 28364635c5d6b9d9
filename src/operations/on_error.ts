import { type Exchange, scopeOf } from "../engine/exchange.ts";
import { runHandler } from "../engine/recovery.ts";
import { step, type WrapperDefinition } from "../engine/step.ts";
import { callable, checkValue } from "../options.ts";
import { runAttempt } from "./attempt.ts";

export function onErrorWrapper(
  handler: (error: Error, exchange: Exchange) => unknown,
): WrapperDefinition {
  checkValue("onError()", "the handler", handler, callable);
  return {
    operation: "onError",
    wrap: (inner, { route }) =>
      step(inner.operation, (exchange) =>
        runAttempt(inner, exchange).catch((error) => {
          // An abort from outside ends the exchange. It is not this step's failure to paper over.
          scopeOf(exchange).throwIfAborted();
          return runHandler(route, exchange, error, () => handler(error, exchange));
        })),
  };
}
