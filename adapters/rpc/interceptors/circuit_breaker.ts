import { Code, ConnectError } from "@connectrpc/connect";
import { fieldOf } from "../../../src/errors.ts";
import * as is from "../../../src/options.ts";
import { CircuitBreaker } from "../../../src/resilience/circuit_breaker.ts";
import { abortable } from "../../../src/kit/mod.ts";
import type { Interceptor } from "./connect_types.ts";
import { nameOfMethod } from "./failures.ts";
import { isGrpcService, isServerFault } from "./status.ts";
import { wholeCall } from "./whole_call.ts";

/** The options of {@link createCircuitBreakerInterceptor}. */
export interface CircuitBreakerOptions {
  /** How many failures in a row open a method's circuit. Default 5. */
  threshold?: number;
  /** Milliseconds until one trial call is let through. Default 30,000. */
  halfOpenAfter?: number;
  /** Whether streams pass it by. Default `true`. */
  skipStreaming?: boolean;
}

const CALLER_LEFT = Symbol();

/** A caller chooses its own deadline, so of all aborts only a timeout's may open the circuit. */
function blame(error: unknown, { aborted, reason }: AbortSignal): unknown {
  if (!aborted) return error;
  return fieldOf(reason, "code") === "RC5011" ? reason : CALLER_LEFT;
}

/** Refuses a method with `unavailable` while it keeps failing. A caller's mistakes do not count. */
export function createCircuitBreakerInterceptor(options: CircuitBreakerOptions = {}): Interceptor {
  is.checkOptions("createCircuitBreakerInterceptor()", options, {
    threshold: is.count,
    halfOpenAfter: is.nonNegative,
    skipStreaming: is.flag,
  });
  const { threshold = 5, halfOpenAfter = 30_000, skipStreaming = true } = options;
  const failOn = (error: unknown): boolean => error !== CALLER_LEFT && isServerFault(error);
  const breakers = new Map<string, CircuitBreaker>();

  return (next) => (call) => {
    if ((call.stream && skipStreaming) || isGrpcService(call.service)) return next(call);
    const name = nameOfMethod(call.method);
    if (!breakers.has(name)) {
      breakers.set(name, new CircuitBreaker({ threshold, halfOpenAfter, failOn }));
    }
    return wholeCall(next, call, async (run) => {
      let work: Promise<unknown> | undefined;
      try {
        return await breakers.get(name)!.run(async () => {
          try {
            work = (async () => await run(call))();
            // A handler that hangs must count when it times out, not when it returns.
            return await abortable(work, call.signal);
          } catch (error) {
            throw blame(error, call.signal);
          }
        });
      } catch {
        // A bulkhead around this must keep the handler's place for as long as it runs.
        if (work) return await work;
        const message = `Circuit breaker is open (${threshold} consecutive failures)`;
        throw new ConnectError(message, Code.Unavailable);
      }
    });
  };
}
