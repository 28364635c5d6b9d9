import type { StepDetails } from "../../api/events.ts";
import type { Exchange } from "../../api/exchange.ts";
import { attempt } from "../../values/maybe_promise.ts";
import { errorsIn } from "../exchange/failures.ts";
import type { StepContext, StepDefinition } from "./definition.ts";
import { detailsOf } from "./route_events.ts";
import type { Pipeline, RouteRuntime } from "./route_runtime.ts";
import { controlStep, runStep, type Step, type StepRunner } from "./step.ts";

type Notes = WeakMap<Exchange, Record<string, unknown>>;

/** Builds a route's steps once, so that a message only runs them. */
export function compile(
  definitions: readonly StepDefinition[],
  route: RouteRuntime,
  prefix = "",
  endsRoute = true,
): Pipeline {
  const plain: Step[] = [];
  const traced: Step[] = [];
  const stepIds = definitions.map((_, index) => `${prefix}${index}`);
  definitions.forEach((definition, index) => {
    const { wrappers = [], branches = [], warnings = [] } = definition;
    const stepId = stepIds[index];
    const notes: Notes = new WeakMap();
    const place: StepContext = {
      route,
      definition,
      stepId,
      isLast: endsRoute && index === definitions.length - 1 && wrappers.length === 0,
      wrappedRunner: () =>
        wrappers.reduceRight<StepRunner>((next, wrapper) => wrapper.wrap(next, place), runStep),
      wrap(step) {
        if (wrappers.length === 0) return step;
        const run = place.wrappedRunner();
        return controlStep(step.operation, (exchange) => run(step, exchange));
      },
      branch: (at, ends = false) => compile(branches[at], route, `${stepId}.${at}.`, ends),
      annotate: (exchange, metadata) => {
        if (route.events.tracing) notes.set(exchange, metadata);
      },
    };
    for (const warning of warnings) route.warn(warning);
    const compiled = definition.compile(place);
    plain.push(compiled);
    traced.push(withEvents(compiled, place, notes));
  });
  const pipeline = pipelineOf(route, plain, traced, stepIds);
  route.addPipeline(pipeline);
  return pipeline;
}

export function pipelineOf(
  route: RouteRuntime,
  plain: readonly Step[],
  traced: readonly Step[] = plain,
  stepIds: readonly string[] = [],
): Pipeline {
  return { route, plain, traced, stepIds, furthest: 0, drops: plain.map(() => 0) };
}

function withEvents(inner: Step, place: StepContext, notes: Notes): Step {
  const { adapterId } = place.definition;
  const { stepStarted, stepCompleted, stepFailed } = place.route.events;
  const { operation } = inner;
  const about = (exchange: Exchange): StepDetails => {
    const { routeId, exchangeId, correlationId } = detailsOf(exchange);
    const details: StepDetails = {
      routeId,
      exchangeId,
      correlationId,
      operation,
      stepId: place.stepId,
    };
    if (adapterId) details.adapterId = adapterId;
    return details;
  };

  return controlStep(operation, (exchange) => {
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
    }, (thrown) => {
      const duration = performance.now() - startedAt;
      stepFailed.emit({ ...about(exchange), duration, error: errorsIn(thrown)[0] }, exchange);
      throw thrown;
    });
  });
}
