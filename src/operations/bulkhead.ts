import { hold, mayDeadlock, release } from "../engine/exchange/deadlock.ts";
import { scopeOf } from "../engine/exchange/exchange.ts";
import type { WrapperDefinition } from "../engine/pipeline/definition.ts";
import { RoutecraftError } from "../errors.ts";
import { checkOptions, count, countOrZero } from "../options.ts";
import { Bulkhead, type BulkheadOptions } from "../resilience/bulkhead.ts";

export function bulkheadWrapper(options: BulkheadOptions = {}): WrapperDefinition {
  checkOptions("bulkhead()", options, { capacity: count, queueSize: countOrZero });
  return {
    operation: "bulkhead",
    wrap(next) {
      const bulkhead = new Bulkhead(options);
      return (step, exchange) => {
        const scope = scopeOf(exchange);
        if (bulkhead.isFull && mayDeadlock(scope, bulkhead)) throw fullInCycle();
        return bulkhead.run(async () => {
          hold(scope, bulkhead);
          try {
            return await next(step, exchange);
          } finally {
            release(scope, bulkhead);
          }
        }, exchange);
      };
    },
  };
}

function fullInCycle(): RoutecraftError {
  return new RoutecraftError(
    "RC6003",
    "The bulkhead is full, and routes that call each other in a cycle hold its places.",
    { suggestion: "Waiting could never end, so raise its capacity, or move it off the call." },
  );
}
