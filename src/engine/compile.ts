import type { StepDetails } from "../events/catalog.ts";
import { attempt } from "../values/maybe_promise.ts";
import type { Exchange } from "./exchange.ts";
import type { RunningRoute } from "./route.ts";
import { detailsOf } from "./route_events.ts";
import { type Pipeline, runStep, type Site, type Step, step, type StepDefinition } from "./step.ts";

type Notes = WeakMap<Exchange, Record<string, unknown>>;

/** Builds a route's steps once, so that a message only runs them. */
export function compile(
  definitions: readonly StepDefinition[],
  route: RunningRoute,
  prefix = "",
  endsRoute = true,
): Pipeline {
  const plain: Step[] = [];
  const traced: Step[] = [];
  definitions.forEach((definition, index) => {
    const { wrappers = [], branches = [] } = definition;
    const stepId = `${prefix}${index}`;
    const notes: Notes = new WeakMap();
    const site: Site = {
      route,
      stepId,
      isLast: endsRoute && index === definitions.length - 1 && wrappers.length === 0,
      wrap: (inner) => wrappers.reduceRight((next, wrapper) => wrapper.wrap(next, site), inner),
      branch: (at, ends = false) => compile(branches[at], route, `${stepId}.${at}.`, ends),
      annotate: (exchange, metadata) => {
        if (route.events.tracing) notes.set(exchange, metadata);
      },
    };
    const compiled = definition.compile(site, definition);
    plain.push(compiled);
    traced.push(withEvents(compiled, definition, site, notes));
  });
  return { route, plain, traced };
}

function withEvents(inner: Step, { adapterId }: StepDefinition, site: Site, notes: Notes): Step {
  const { stepStarted, stepCompleted, stepFailed } = site.route.events;
  const { operation } = inner;
  const about = (exchange: Exchange): StepDetails => {
    const { routeId, exchangeId, correlationId } = detailsOf(exchange);
    const details: StepDetails = {
      routeId,
      exchangeId,
      correlationId,
      operation,
      stepId: site.stepId,
    };
    if (adapterId) details.adapterId = adapterId;
    return details;
  };

  return step(operation, (exchange) => {
    const startedAt = performance.now();
    if (stepStarted.active) stepStarted.emit(about(exchange), exchange);
    return attempt(() => runStep(inner, exchange), (verdict) => {
      if (stepCompleted.active) {
        const duration = performance.now() - startedAt;
        const metadata = notes.get(exchange);
        const rest = metadata ? { duration, metadata } : { duration };
        stepCompleted.emit(Object.assign(about(exchange), rest), exchange);
      }
      return verdict;
    }, (error) => {
      const duration = performance.now() - startedAt;
      stepFailed.emit({ ...about(exchange), duration, error }, exchange);
      throw error;
    });
  });
}
