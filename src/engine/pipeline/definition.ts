import type { Exchange } from "../../api/exchange.ts";
import type { StepOutline } from "../../api/route.ts";
import type { StandardSchema } from "../../values/standard_schema.ts";
import type { Pipeline, RouteRuntime } from "./route_runtime.ts";
import { makeStep, type Step, type StepRunner } from "./step.ts";

/** What an operation is given when it is compiled for one place in one running route. */
export interface StepContext {
  readonly route: RouteRuntime;
  readonly definition: StepDefinition;
  readonly stepId: string;
  /** Whether the exchange ends right after this step, with no wrapper waiting for its result. */
  readonly isLast: boolean;
  /** Puts the wrappers that were written before this operation around a step. */
  wrap(step: Step): Step;
  /** The same wrappers, for an operation that makes a new step for each exchange. */
  wrappedRunner(): StepRunner;
  /** Compiles one of the operation's branches. `endsRoute` says that nothing follows it. */
  branch(index: number, endsRoute?: boolean): Pipeline;
  /** Lets messages that were parked under `name` go on here: with this step, or after it. */
  resumeHere(name: string, where: "at" | "after", schema?: StandardSchema): void;
  /** Sets the `metadata` of this step's coming `step:completed` event. */
  annotate(exchange: Exchange, metadata: Record<string, unknown>): void;
}

/** An operation that applies to the next step, such as `retry`. */
export interface WrapperDefinition {
  readonly operation: string;
  readonly parksAs?: string | undefined;
  wrap(next: StepRunner, place: StepContext): StepRunner;
}

/** How a split hands its surviving children to the aggregate that ends it. */
export interface Collector {
  /** What the aggregate wants of a child. */
  pick(child: Exchange): unknown;
  /** Gives the aggregate what was picked from the children of `parent`. */
  deliver(parent: Exchange, picked: unknown[]): void;
}

/** An operation as it was written. Its state is made in `compile`, once for each context. */
export interface StepDefinition extends StepOutline {
  readonly wrappers?: readonly WrapperDefinition[];
  readonly branches?: readonly (readonly StepDefinition[])[];
  /** Set on an aggregate, and on the split that it ends. */
  readonly collector?: Collector | undefined;
  /**
   * What `cache()` keeps of it. `"value"` is the result of `call`, to apply to each message. `"body"`,
   * the default, is the body that it gave. `"body for body"` is the same, but only for an equal
   * input, because that body carries the message's own data.
   */
  readonly caches?: "value" | "body" | "body for body";
  /** The operation's arguments as text, by which `cache()` tells steps apart after a deploy. */
  readonly describe?: () => string;
  /** The same operation with another first argument, for a test that replaces an adapter. */
  readonly withAdapter?: (adapter: unknown) => StepDefinition;
  /** Likely mistakes in how it is written. */
  readonly warnings?: readonly string[] | undefined;
  compile(place: StepContext): Step;
}

/** An operation with no state of its own. */
export function simpleOperation(
  outline: Omit<StepDefinition, "compile">,
  takes: Step["takes"],
  call: Step["call"],
  apply: Step["apply"],
): StepDefinition {
  const { adapter: _, ...rest } = outline;
  const step = makeStep(outline.operation, takes, call, apply);
  return { ...rest, compile: (place) => place.wrap(step) };
}
