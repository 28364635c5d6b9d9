import { isThenable } from "../values/maybe_promise.ts";
import type { StepOutline } from "./definition.ts";
import type { Dropped, Exchange } from "./exchange.ts";
import type { RunningRoute } from "./route.ts";

/** `undefined` means that the exchange goes on. A failure is thrown. */
export type Verdict = Dropped | undefined;

export type StepResult = Verdict | Promise<Verdict>;

/**
 * A step in two halves, so that the runner can await user code itself with no promise in between.
 * Without `apply`, what `call` gives is the verdict, and any promise from it is a native one.
 */
export interface Step {
  readonly operation: string;
  readonly call: (exchange: Exchange) => unknown;
  readonly apply: ((exchange: Exchange, value: unknown) => Verdict) | undefined;
  /** Both halves as one function from body to body, which saves the runner two calls. */
  readonly transform: ((body: unknown) => unknown) | undefined;
}

export function step(
  operation: string,
  call: Step["call"],
  apply?: Step["apply"],
  transform?: Step["transform"],
): Step {
  return { operation, call, apply, transform };
}

/** Runs both halves of one step. */
export function runStep({ call, apply }: Step, exchange: Exchange): StepResult {
  const value = call(exchange);
  if (!apply) return value as StepResult;
  if (!isThenable(value)) return apply(exchange, value);
  return Promise.resolve(value).then((result) => apply(exchange, result));
}

/** Steps ready to run, and the same with their events, for when somebody listens. */
export interface Pipeline {
  readonly route: RunningRoute;
  readonly plain: readonly Step[];
  readonly traced: readonly Step[];
}

/** One place in one running route, as an operation sees it when it is compiled. */
export interface Site {
  readonly route: RunningRoute;
  readonly stepId: string;
  /** Whether the exchange ends right after this step, with no wrapper waiting for its result. */
  readonly isLast: boolean;
  /** Puts the wrappers that were written before this operation around a step. */
  wrap(inner: Step): Step;
  /** Compiles one of the operation's branches. `endsRoute` says that nothing follows it. */
  branch(index: number, endsRoute?: boolean): Pipeline;
  /** Sets the `metadata` of this step's coming `step:completed` event. */
  annotate(exchange: Exchange, metadata: Record<string, unknown>): void;
}

export interface WrapperDefinition {
  readonly operation: string;
  wrap(inner: Step, site: Site): Step;
}

/** An operation as it was written. Its state is made in `compile`, once for each context. */
export interface StepDefinition extends StepOutline {
  readonly wrappers?: readonly WrapperDefinition[];
  readonly branches?: readonly (readonly StepDefinition[])[];
  /** For a split: what of each child its aggregate wants. Unset when none follows. */
  readonly gather?: (child: Exchange) => unknown;
  compile(site: Site, definition: StepDefinition): Step;
}

/** An operation with no state of its own. */
export function plainStep(
  outline: StepOutline,
  call: Step["call"],
  apply: Step["apply"],
  transform?: Step["transform"],
): StepDefinition {
  const { operation, adapterId, address } = outline;
  return {
    operation,
    adapterId,
    address,
    compile: (site) => site.wrap(step(operation, call, apply, transform)),
  };
}
