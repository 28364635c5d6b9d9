import type { ErrorHandler } from "../api/adapter.ts";
import type { InboxOptions } from "../api/parked.ts";
import type { BatchOptions, RouteDefinition } from "../api/route.ts";
import type { StepDefinition, WrapperDefinition } from "../engine/pipeline/definition.ts";
import { RoutecraftError, show } from "../errors.ts";
import { aggregateStep } from "../operations/aggregate.ts";
import { bulkheadWrapper } from "../operations/bulkhead.ts";
import { cacheWrapper } from "../operations/cache/cache.ts";
import { choiceStep } from "../operations/choice.ts";
import { circuitBreakerWrapper } from "../operations/circuit_breaker.ts";
import { debounceStep } from "../operations/debounce.ts";
import { dedupeStep } from "../operations/dedupe/dedupe.ts";
import { delayWrapper } from "../operations/delay.ts";
import { enrichStep } from "../operations/enrich.ts";
import { filterStep } from "../operations/filter.ts";
import { headerStep } from "../operations/header.ts";
import { loopStep } from "../operations/loop.ts";
import { mapStep } from "../operations/map.ts";
import { multicastStep } from "../operations/multicast.ts";
import { onErrorWrapper } from "../operations/on_error.ts";
import { processStep } from "../operations/process.ts";
import { retryWrapper } from "../operations/retry.ts";
import { sampleStep } from "../operations/sample.ts";
import { splitStep } from "../operations/split/split.ts";
import { tapBranchStep, tapStep } from "../operations/tap.ts";
import { throttleWrapper } from "../operations/throttle.ts";
import { timeoutWrapper } from "../operations/timeout.ts";
import { toStep } from "../operations/to.ts";
import { transformStep } from "../operations/transform.ts";
import { schemaStep, validateStep } from "../operations/validate.ts";
import { waitStep } from "../operations/wait.ts";
import { waitForStep } from "../operations/wait_for.ts";
import { randomId } from "../platform/random_id.ts";
import { describe } from "../values/describe.ts";
import { positiveDuration } from "../values/duration.ts";
import { checkExactlyOnce } from "./exactly_once.ts";
import { misplaced, nest } from "./nest.ts";
import { parkingPlaces } from "./parking_places.ts";
import type { ChoiceCase, RouteBuilder } from "./route_builder.ts";
import { sourceOf } from "./source_of.ts";
import * as is from "../options.ts";

type Settings = { -readonly [Name in keyof RouteDefinition]?: RouteDefinition[Name] };
type Operation = (...given: unknown[]) => StepDefinition | WrapperDefinition;
type Draft = Omit<RouteDefinition, "steps"> & { steps: StepDefinition[] };

/** Each operation is a method of the builder that takes the same arguments. */
const OPERATIONS = {
  transform: transformStep,
  map: mapStep,
  process: processStep,
  header: headerStep,
  enrich: enrichStep,
  filter: filterStep,
  validate: validateStep,
  schema: schemaStep,
  split: splitStep,
  aggregate: aggregateStep,
  tap: tapOf,
  to: toStep,
  dedupe: dedupeStep,
  loop: loopStep,
  sample: sampleStep,
  debounce: debounceStep,
  wait: waitStep,
  waitFor: waitForStep,
  choice: choiceOf,
  multicast: multicastOf,
  retry: retryWrapper,
  throttle: throttleWrapper,
  timeout: timeoutWrapper,
  delay: delayWrapper,
  onError: onErrorWrapper,
  cache: cacheWrapper,
  circuitBreaker: circuitBreakerWrapper,
  bulkhead: bulkheadWrapper,
} satisfies Partial<Record<keyof RouteBuilder, unknown>>;

class Builder {
  readonly #routes: Draft[] = [];
  /** The steps before any `from()`, which only a branch may have. */
  readonly #branch: StepDefinition[] = [];
  #wrappers: WrapperDefinition[] = [];
  /** The settings of the next `from()`. */
  #staged: Settings = {};

  constructor() {
    for (const [name, make] of Object.entries(OPERATIONS)) {
      const value = (...given: unknown[]): this => this.#add(make as Operation, given);
      Object.defineProperty(this, name, { value });
    }
  }

  id(id: string): this {
    is.checkValue("id()", "the id", id, is.text);
    return this.#stage({ id });
  }

  batch(options: BatchOptions = {}): this {
    is.checkOptions("batch()", options, { size: is.count, flushIntervalMs: is.nonNegative });
    const { size = 100, flushIntervalMs = 5000 } = options;
    return this.#stage({ batch: { size, flushIntervalMs } });
  }

  inbox(options: InboxOptions = {}): this {
    is.checkOptions("inbox()", options, {
      key: is.callable,
      keyTtl: positiveDuration,
      maxPending: is.count,
    });
    return this.#stage({ inbox: options });
  }

  exactlyOnce(): this {
    return this.#stage({ exactlyOnce: true });
  }

  concurrency(
    limit: number,
    options: Omit<NonNullable<Settings["concurrency"]>, "limit"> = {},
  ): this {
    is.checkValue("concurrency()", "the limit", limit, is.count);
    is.checkOptions("concurrency()", options, { key: is.callable });
    return this.#stage({ concurrency: { limit, key: options.key } });
  }

  error(errorHandler: ErrorHandler): this {
    is.checkValue("error()", "the handler", errorHandler, is.callable);
    return this.#stage({ errorHandler });
  }

  from(given: unknown): this {
    this.#checkNoWrapperWaits();
    if (this.#branch.length > 0) {
      throw misplaced(
        `${this.#branch[0].operation}() comes before from().`,
        "Move it after from().",
      );
    }
    const source = sourceOf(given);
    const { id, ...settings } = this.#staged;
    if (settings.batch && source.answersRoutes) {
      throw misplaced(
        "batch() cannot gather direct calls, because each caller waits for its own answer.",
        "Remove it, or use split() and aggregate() in the caller.",
      );
    }
    if (settings.inbox && (source.answersRoutes || source.needsResult)) {
      throw misplaced(
        "inbox() cannot store these calls, because each caller waits for its result.",
        "Remove it, or have this route send to a topic.",
      );
    }
    this.#routes.push({
      ...source.usesInbox && { inbox: {} },
      ...settings,
      id: id ?? randomId(),
      named: !!id,
      source,
      steps: [],
    });
    this.#staged = {};
    return this;
  }

  build(): RouteDefinition[] {
    if (this.#routes.length === 0) {
      const name = this.#staged.id ? `Route ${show(this.#staged.id)}` : "A route";
      throw new RoutecraftError("RC1001", `${name} has no source.`, {
        suggestion: "Give it one with from().",
      });
    }
    const { id: unusedId, ...settings } = this.#staged;
    this.#checkFinished(
      settings,
      "A route setting applies to the next from(), so put it before that.",
    );
    const routes = this.#routes.map((route) => {
      const steps = nest(route.steps);
      const parks = parkingPlaces(steps).length > 0 || route.inbox !== undefined;
      return { ...route, steps, ...parks && { parks } };
    });
    for (const route of routes) if (route.exactlyOnce) checkExactlyOnce(route);
    if (unusedId) routes[routes.length - 1].unusedId = unusedId;
    return routes;
  }

  /** For `describe`, when this builder is a branch among another operation's arguments. */
  describeSteps(): string {
    return this.#branch.map((step) => step.describe!()).join();
  }

  static stepsOf(owner: string, branch: unknown): StepDefinition[] {
    const builder = typeof branch === "function" ? branch(new Builder()) : branch;
    if (!(builder instanceof Builder)) {
      const suggestion = "Write craft().to(...), or (branch) => branch.to(...).";
      throw is.badOption(owner, `expected a branch, but got ${show(builder)}`, suggestion);
    }
    if (builder.#routes.length > 0) {
      throw misplaced(
        `A branch of ${owner} has a from().`,
        "Remove it: the branch gets its route's exchange.",
      );
    }
    builder.#checkFinished(
      builder.#staged,
      "A branch has no settings of its own, so put it before its route's from().",
    );
    return nest(builder.#branch);
  }

  #stage(settings: Settings): this {
    Object.assign(this.#staged, settings);
    return this;
  }

  #add(make: Operation, given: unknown[]): this {
    const definition = make(...given);
    if ("wrap" in definition) this.#wrappers.push(definition);
    else {
      (this.#routes.at(-1)?.steps ?? this.#branch).push({
        ...definition,
        wrappers: this.#wrappers,
        describe: () => definition.operation + describe(given),
        withAdapter: (adapter) => make(adapter, ...given.slice(1)) as StepDefinition,
      });
      this.#wrappers = [];
    }
    return this;
  }

  #checkNoWrapperWaits(): void {
    const last = this.#wrappers.at(-1);
    if (!last) return;
    throw misplaced(
      `${last.operation}() has no operation after it to wrap.`,
      "Put it right before the one that it is for.",
    );
  }

  #checkFinished(staged: Settings, suggestion: string): void {
    this.#checkNoWrapperWaits();
    const [unused] = Object.keys(staged);
    if (!unused) return;
    throw misplaced(
      `${unused === "errorHandler" ? "error" : unused}() has no from() after it.`,
      suggestion,
    );
  }
}

function choiceOf(cases: readonly ChoiceCase<unknown>[]): StepDefinition {
  is.checkValue("choice()", "the cases", cases, is.list);
  return choiceStep(cases.map((given) => {
    is.checkOptions("choice()", given, { when: is.callable, then: is.anything });
    return { when: given.when, steps: Builder.stepsOf("choice()", given.then) };
  }));
}

function tapOf(given: unknown): StepDefinition {
  return given instanceof Builder ? tapBranchStep(Builder.stepsOf("tap()", given)) : tapStep(given);
}

function multicastOf(branches: readonly unknown[]): StepDefinition {
  is.checkValue("multicast()", "the branches", branches, is.list);
  return multicastStep(branches.map((branch) => Builder.stepsOf("multicast()", branch)));
}

/**
 * Begins a capability, or a branch of `choice()` or `multicast()`. `Body` types a branch's input.
 *
 * ```ts
 * import { craft, log, simple } from "@waycraft/waycraft";
 *
 * export default craft()
 *   .id("greet")
 *   .from(simple({ name: "world" }))
 *   .transform(({ name }) => `Hello, ${name}!`)
 *   .to(log());
 * ```
 */
export function craft<Body = never>(): RouteBuilder<Body, []> {
  return new Builder() as unknown as RouteBuilder<Body, []>;
}
