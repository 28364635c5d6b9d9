import type { Source } from "../../api/adapter.ts";
import type { StepDetails } from "../../api/events.ts";
import type { Exchange } from "../../api/exchange.ts";
import { attempt } from "../../values/maybe_promise.ts";
import { errorsIn } from "../exchange/failures.ts";
import type { StepContext, StepDefinition } from "./definition.ts";
import { detailsOf } from "./route_events.ts";
import type { Pipeline, RouteRuntime } from "./route_runtime.ts";
import { asVerdict, controlStep, makeStep, runStep, type Step, type StepRunner } from "./step.ts";

type Notes = WeakMap<Exchange, Record<string, unknown>>;

type Steps = Pick<Pipeline, "plain" | "traced" | "stepIds">;

const NO_STEPS: Steps = { plain: [], traced: [], stepIds: [] };

/**
 * Builds a route's steps once, so that a message only runs them. For a branch, `following` gives
 * the steps that the same exchange runs after it.
 */
export function compile(
  definitions: readonly StepDefinition[],
  route: RouteRuntime,
  prefix = "",
  endsRoute = true,
  following = (): Steps => NO_STEPS,
): Pipeline {
  const plain: Step[] = [];
  const traced: Step[] = [];
  const stepIds = definitions.map((_, index) => `${prefix}${index}`);
  const stepsFrom = (index: number): Steps => {
    const rest = following();
    return {
      plain: [...plain.slice(index), ...rest.plain],
      traced: [...traced.slice(index), ...rest.traced],
      stepIds: [...stepIds.slice(index), ...rest.stepIds],
    };
  };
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
      wrap(given) {
        const step = route.watchCall ? watched(given, place) : given;
        if (wrappers.length === 0) return step;
        const run = place.wrappedRunner();
        return controlStep(step.operation, (exchange) => run(step, exchange));
      },
      branch(at, ends = false) {
        const after = definition.operation === "choice" ? () => stepsFrom(index + 1) : undefined;
        return compile(branches[at], route, `${stepId}.${at}.`, ends, after);
      },
      resumeHere(name, where, schema) {
        let made: Pipeline | undefined;
        const pipeline = (): Pipeline => {
          if (made) return made;
          const { plain, traced, stepIds } = stepsFrom(where === "at" ? index : index + 1);
          route.addPipeline(made = pipelineOf(route, plain, traced, stepIds));
          return made;
        };
        route.resumePoints.set(name, { pipeline, schema });
      },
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

/** The engine's own steps, and calls to other routes, may wait for the clock, and so are not watched. */
function watched(step: Step, { route, definition: { adapter } }: StepContext): Step {
  const { operation, takes, call, apply } = step;
  if (apply === asVerdict || (adapter as Source | undefined)?.answersRoutes) return step;
  return makeStep(operation, takes, (input) => route.watchCall!(call(input)), apply);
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
