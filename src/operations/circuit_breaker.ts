import { errorsIn } from "../engine/exchange/failures.ts";
import { executionOf } from "../engine/execution/execution.ts";
import type { WrapperDefinition } from "../engine/pipeline/definition.ts";
import { callable, checkOptions, count, positive } from "../options.ts";
import {
  blamesPeer,
  CircuitBreaker,
  type CircuitBreakerOptions,
} from "../resilience/circuit_breaker.ts";

export function circuitBreakerWrapper(options: CircuitBreakerOptions = {}): WrapperDefinition {
  checkOptions("circuitBreaker()", options, {
    threshold: count,
    halfOpenAfter: positive,
    failOn: callable,
  });
  const failOn = (thrown: Error): boolean =>
    errorsIn(thrown).some((error) => (options.failOn ?? blamesPeer)(error as Error));
  return {
    operation: "circuitBreaker",
    wrap(next, { route, stepId }) {
      const breaker = new CircuitBreaker({ ...options, failOn }, (change) => {
        route.events.topic(`operation:circuitBreaker:${change}`).emit({
          routeId: route.id,
          stepId,
        });
      });
      // A caller that hung up or timed out says nothing of the peer's health.
      return (step, exchange) =>
        breaker.run(() => next(step, exchange), () => !!executionOf(exchange).top.aborted);
    },
  };
}
