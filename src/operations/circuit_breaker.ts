import { runStep, step, type WrapperDefinition } from "../engine/step.ts";
import { callable, checkOptions, count, positive } from "../options.ts";
import { CircuitBreaker, type CircuitBreakerOptions } from "../resilience/circuit_breaker.ts";

export function circuitBreakerWrapper(options: CircuitBreakerOptions = {}): WrapperDefinition {
  checkOptions("circuitBreaker()", options, {
    threshold: count,
    halfOpenAfter: positive,
    failOn: callable,
  });
  return {
    operation: "circuitBreaker",
    wrap(inner, { route, stepId }) {
      const breaker = new CircuitBreaker(options, (change) => {
        route.events.topic(`operation:circuitBreaker:${change}`).emit({
          routeId: route.id,
          stepId,
        });
      });
      return step(inner.operation, (exchange) => breaker.run(() => runStep(inner, exchange)));
    },
  };
}
