import type { WrapperDefinition } from "../engine/pipeline/definition.ts";
import { checkValue, nonNegative } from "../options.ts";
import { sleep } from "../resilience/sleep.ts";

export function delayWrapper(delayMs: number): WrapperDefinition {
  checkValue("delay()", "delayMs", delayMs, nonNegative);
  return {
    operation: "delay",
    wrap: (next) => (step, exchange) =>
      sleep(delayMs, exchange.signal).then(() => next(step, exchange)),
  };
}
