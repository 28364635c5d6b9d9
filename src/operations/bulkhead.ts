import { runStep, step, type WrapperDefinition } from "../engine/step.ts";
import { checkOptions, count, countOrZero } from "../options.ts";
import { Bulkhead, type BulkheadOptions } from "../resilience/bulkhead.ts";

export function bulkheadWrapper(options: BulkheadOptions = {}): WrapperDefinition {
  checkOptions("bulkhead()", options, { capacity: count, queueSize: countOrZero });
  return {
    operation: "bulkhead",
    wrap(inner) {
      const bulkhead = new Bulkhead(options);
      return step(
        inner.operation,
        (exchange) => bulkhead.run(() => runStep(inner, exchange), exchange),
      );
    },
  };
}
