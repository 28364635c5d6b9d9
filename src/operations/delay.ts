import { runStep, step, type WrapperDefinition } from "../engine/step.ts";
import { checkValue, nonNegative } from "../options.ts";
import { sleep } from "../resilience/sleep.ts";

export function delayWrapper(delayMs: number): WrapperDefinition {
  checkValue("delay()", "delayMs", delayMs, nonNegative);
  return {
    operation: "delay",
    wrap: (inner) =>
      step(
        inner.operation,
        (exchange) => sleep(delayMs, exchange.signal).then(() => runStep(inner, exchange)),
      ),
  };
}
