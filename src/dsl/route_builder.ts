import type {
  Aggregator,
  CallableAggregator,
  CallableDestination,
  CallableFilter,
  CallableSource,
  CallableTransformer,
  Destination,
  Enricher,
  ErrorHandler,
  Filter,
  Processor,
  Source,
  Splitter,
  Tap,
  Transformer,
  Validator,
} from "../api/adapter.ts";
import type { Exchange, HeaderValue } from "../api/exchange.ts";
import type { InboxOptions } from "../api/parked.ts";
import type { BatchOptions, MessageKey, RouteDefinition } from "../api/route.ts";
import type { CacheOptions } from "../operations/cache/cache.ts";
import type { DebounceOptions } from "../operations/debounce.ts";
import type { DedupeOptions } from "../operations/dedupe/dedupe.ts";
import type { Enriched, OnlyAggregator } from "../operations/enrich.ts";
import type { RetryStepOptions } from "../operations/retry.ts";
import type { SampleOptions } from "../operations/sample.ts";
import type { ThrottleOptions } from "../operations/throttle.ts";
import type { WaitTime } from "../operations/wait.ts";
import type { WaitForOptions } from "../operations/wait_for.ts";
import type { BulkheadOptions } from "../resilience/bulkhead.ts";
import type { CircuitBreakerOptions } from "../resilience/circuit_breaker.ts";
import type { MaybePromise } from "../values/maybe_promise.ts";
import type { SchemaOutput, StandardSchema } from "../values/standard_schema.ts";
import type {
  BodyOf,
  Closed,
  ElementOf,
  Emitted,
  Gathered,
  Replaced,
  ResultOf,
} from "./body_types.ts";

/** Any builder, with the types that a branch's result is read from. */
export interface Chain<Body = unknown, Parents extends unknown[] = unknown[]> {
  /** Never set. It carries the body's type, and those of the open splits' parents. */
  readonly "~types"?: { body: Body; parents: Parents };
  /** The routes of this chain: one for each `from()`. Throws if an operation is misplaced. */
  build(): RouteDefinition[];
}

/** A branch: `craft()` without `from()`, or a function that adds steps to a typed builder. */
export type Branch<Body> = Chain | ((branch: RouteBuilder<Body, []>) => Chain);

/** One case of `choice()`. */
export interface ChoiceCase<Body> {
  /** Whether this case takes the body. Without it, the case takes all that reach it. */
  when?: (body: Body) => MaybePromise<boolean>;
  /** What is done to it. */
  then: Branch<Body>;
}

/** The body after a branch. One that leaves a split open gives that split's parent back. */
export type BranchResult<Body, Then> =
  (Then extends (branch: never) => infer Built ? Built : Then) extends
    Chain<infer Last, infer Parents>
    ? (Parents extends [infer Parent, ...unknown[]] ? Parent : Last) extends infer Result
      ? [Result] extends [never] ? Body : Result
    : never
    : never;

/**
 * The body after `choice()`: any branch's, or the same if no case is sure to match. It is resolved
 * through `infer`, so that an editor shows the body and not this name with all the cases.
 * @internal
 */
export type ChoiceResult<Body, Cases extends readonly ChoiceCase<Body>[]> = (
  | BranchResult<Body, Cases[number]["then"]>
  | (Cases extends readonly [...unknown[], infer Last]
    ? "when" extends keyof Last ? Last["when" & keyof Last] extends () => true ? never : Body
    : never
    : Body)
) extends infer Result ? Result : never;

/**
 * What `enrich()` fetches with.
 * @internal
 */
export type EnrichSource<Body, Result> =
  | Destination<Body, Result>
  | Enricher<Body, Result>
  | CallableDestination<Body, Result>;

/**
 * A chain of operations. Each call adds to the same builder and returns it.
 *
 * `Body` is the body's type at this point. The other parameters follow the open splits, what a
 * waiting `onError()` may put in the body, and whether the next `from()` is batched.
 */
export interface RouteBuilder<
  Body = unknown,
  Parents extends unknown[] = unknown[],
  Fallback = never,
  Batched extends boolean = false,
> extends Chain<Body, Parents> {
  /** Names the next route. Dead letters and other durable state belong to this name. */
  id(routeId: string): this;
  /** Makes the next route take arrays of messages. Each message settles with its batch. */
  batch(options?: BatchOptions): RouteBuilder<Body, Parents, Fallback, true>;
  /** Makes the next route store each message, acknowledge it at once, and run it from the store. */
  // deno-lint-ignore no-explicit-any
  inbox<Message = any>(options?: InboxOptions<Message>): this;
  /** Makes the next route commit its source's position with its destination's writes, so each record lands once. */
  exactlyOnce(): this;
  /** Lets the next route run up to `limit` messages, or batches, at once. Equal keys stay in order. */
  concurrency<Message = unknown>(
    limit: number,
    options?: { key?: (exchange: Exchange<Message>) => MessageKey },
  ): this;
  /** Handles what the next route's steps throw. What it returns is the final body; no step follows. */
  error(handler: ErrorHandler): this;

  /** Begins a route with a source. */
  from<Message>(
    source: Source<Message> | CallableSource<Message>,
  ): RouteBuilder<Gathered<Message, Batched>, []>;
  /** Begins a route with a function whose result is emitted as `simple()` would emit it. */
  from<Value>(
    producer: (...given: Parameters<CallableSource>) => MaybePromise<Value>,
  ): RouteBuilder<Gathered<Emitted<Exclude<Value, undefined>>, Batched>, []>;

  /** Replaces the body with what the function makes of it. */
  transform<Next>(
    transformer: Transformer<Body, Next> | CallableTransformer<Body, Next>,
  ): RouteBuilder<Next | Fallback, Parents, never, Batched>;
  /** Replaces the body with an object, each field of which is computed from it. */
  map<Next>(
    fields: { [Name in keyof Next]: (body: Body) => MaybePromise<Next[Name]> },
  ): RouteBuilder<Next | Fallback, Parents, never, Batched>;
  /** Works on the whole exchange. Return an exchange, the next body, or nothing to change nothing. */
  process<Result = Body>(
    processor: CallableDestination<Body, Result> | Processor<Body, Result>,
  ): RouteBuilder<Replaced<Body, Result> | Fallback, Parents, never, Batched>;
  /** Sets a header. */
  header(
    name: string,
    value: HeaderValue | CallableDestination<Body, HeaderValue>,
  ): RouteBuilder<Body | Fallback, Parents, never, Batched>;

  /** Calls a destination, and merges its result into the body. */
  enrich<Result>(
    source: EnrichSource<Body, Result>,
  ): RouteBuilder<Enriched<Body, Result> | Fallback, Parents, never, Batched>;
  /** Calls a destination, and merges the part of its result that `only()` picks. */
  enrich<Result, Added>(
    source: EnrichSource<Body, Result>,
    aggregator: OnlyAggregator<Result, Added>,
  ): RouteBuilder<Enriched<Body, Added> | Fallback, Parents, never, Batched>;
  /** Calls a destination, and lets `aggregator` make the next exchange or body. */
  enrich<Result, Next>(
    source: EnrichSource<Body, Result>,
    aggregator: (original: Exchange<Body>, result: Result) => MaybePromise<Next>,
  ): RouteBuilder<Replaced<Body, Next> | Fallback, Parents, never, Batched>;
  /** With a type given, as in `enrich<Next>(...)`: the result is a part of `Next`, and the body is `Next`. */
  enrich<Next>(
    source: EnrichSource<Body, Partial<Next>>,
    aggregator?: (original: Exchange<Body>, result: Partial<Next>) => MaybePromise<Exchange<Next>>,
  ): RouteBuilder<Next | Fallback, Parents, never, Batched>;

  /** Drops the exchange unless the function gives `true`. `{ reason }` drops it and says why. */
  filter(
    filter: Filter<Body> | CallableFilter<Body>,
  ): RouteBuilder<Body | Fallback, Parents, never, Batched>;
  /** The same as `schema()`. */
  validate<Schema extends StandardSchema>(
    schema: Schema,
  ): RouteBuilder<SchemaOutput<Schema> | Fallback, Parents, never, Batched>;
  /** Checks the exchange with a validator, which throws or gives the body to go on with. */
  validate<Valid = Body>(
    validator: Validator<Body, Valid> | CallableDestination<Body, Valid>,
  ): RouteBuilder<Replaced<Body, Valid> | Fallback, Parents, never, Batched>;
  /** Replaces the body with the schema's output, or fails with RC5002. */
  schema<Schema extends StandardSchema>(
    schema: Schema,
  ): RouteBuilder<SchemaOutput<Schema> | Fallback, Parents, never, Batched>;

  /** Runs what follows once for each item of an array body, in order. Any other body is one item. */
  split<Item = ElementOf<Body>>(): RouteBuilder<
    Item | ElementOf<Fallback>,
    [...Parents, Body],
    never,
    Batched
  >;
  /** Runs what follows once for each exchange or body that the splitter gives, in order. */
  split<Item>(
    splitter:
      | CallableDestination<Body, (Iterable<Item> | AsyncIterable<Item>) & object>
      | Splitter<Body, Item>,
  ): RouteBuilder<BodyOf<Item> | ElementOf<Fallback>, [...Parents, Body], never, Batched>;
  /** Ends the innermost split with its surviving bodies in one array, flattened one level. */
  aggregate<Result = ElementOf<Body>[]>(): RouteBuilder<
    Result | Fallback,
    Closed<Parents>,
    never,
    Batched
  >;
  /** Ends the innermost split with what the aggregator makes of the surviving exchanges. */
  aggregate<Result>(
    aggregator:
      | ((...given: Parameters<CallableAggregator<Body>>) => MaybePromise<Result>)
      | Aggregator<Body, Result>,
  ): RouteBuilder<BodyOf<Result> | Fallback, Closed<Parents>, never, Batched>;

  /**
   * Sends a deep copy in the background, to a destination or through `craft()` without `from()`.
   * The route goes on at once, and ignores the result.
   */
  tap(
    destination:
      | Destination<Body, unknown>
      | Tap<Body>
      | CallableDestination<Body, unknown>
      | Chain,
  ): RouteBuilder<Body, Parents, never, Batched>;
  /** Sends the exchange. A result other than `undefined` becomes the body. */
  to<Result = void>(
    destination: Destination<Body, Result> | CallableDestination<Body, Result>,
  ): RouteBuilder<Replaced<Body, Result> | Fallback, Parents, never, Batched>;
  /** The same for one of several destinations, as in `to(live ? http({ url }) : noop())`. */
  to<Chosen extends Destination<Body, unknown> | CallableDestination<Body, unknown>>(
    destination: Chosen,
  ): RouteBuilder<Replaced<Body, ResultOf<Chosen>> | Fallback, Parents, never, Batched>;

  /** Drops a message if one with the same key was delivered. If that one still runs, it waits to see. */
  dedupe(options?: DedupeOptions<Body>): RouteBuilder<Body | Fallback, Parents, never, Batched>;
  /** Runs the first case that matches, then goes on. With no match the exchange passes through. */
  choice<const Cases extends readonly ChoiceCase<Body>[]>(
    cases: Cases,
  ): RouteBuilder<ChoiceResult<Body, Cases> | Fallback, Parents, never, Batched>;
  /** With a type given, as in `choice<Next>([...])`: the body afterwards is taken to be `Next`. */
  choice<Next = Body>(
    cases: readonly ChoiceCase<Body>[],
  ): RouteBuilder<Next | Fallback, Parents, never, Batched>;
  /** Runs a copy through every branch at once, waits for all, and fails if any failed. */
  multicast(
    branches: readonly Branch<Body>[],
  ): RouteBuilder<Body | Fallback, Parents, never, Batched>;
  /**
   * Repeats the rest of the route, branch or split while `condition` holds, testing before each
   * pass. The exchange fails if it still holds after `maxIterations` (1,000) passes.
   */
  loop(
    condition: (body: Body, iteration: number) => MaybePromise<boolean>,
    maxIterations?: number,
  ): RouteBuilder<Body, Parents, never, Batched>;
  /** Lets some exchanges through, and drops the rest. */
  sample(options: SampleOptions): RouteBuilder<Body | Fallback, Parents, never, Batched>;
  /** Lets an exchange through once no other has come for a while, and drops those before it. */
  debounce(options: DebounceOptions): RouteBuilder<Body | Fallback, Parents, never, Batched>;

  /** Parks the message in the state store, and goes on after a duration or at a time. */
  wait(name: string, when: WaitTime<Body>): RouteBuilder<Body | Fallback, Parents, never, Batched>;
  /** Parks the message until it is notified or times out. `body[name]` is then the value, or `null`. */
  waitFor<Name extends string, Value = unknown>(
    name: Name,
    options: WaitForOptions<Body, Value>,
  ): RouteBuilder<Enriched<Body, Record<Name, Value | null>> | Fallback, Parents, never, Batched>;

  /** Tries the next operation again when it fails, each time on the exchange as it was. */
  retry(options?: RetryStepOptions): this;
  /** The same, with `maxAttempts` first. */
  retry(maxAttempts: number, options?: Omit<RetryStepOptions, "maxAttempts">): this;
  /** Limits how often the next operation starts. Exchanges wait their turn, and so does the source. */
  throttle(options: ThrottleOptions): this;
  /** Fails the next operation with RC5011, and aborts `exchange.signal`, if it takes longer. */
  timeout(timeoutMs: number): this;
  /** Waits before the next operation. */
  delay(delayMs: number): this;
  /** Handles the next operation's failure. The route goes on with the exchange or body returned. */
  onError<Result>(
    handler: (error: Error, exchange: Exchange<Body>) => MaybePromise<Result>,
  ): RouteBuilder<
    Body,
    Parents,
    Fallback | ([Result] extends [never] ? never : Replaced<Body, Result>),
    Batched
  >;
  /** Keeps what the next operation produced, by key, and applies that in place of calling it again. */
  cache(options?: CacheOptions<Body>): this;
  /** Refuses the next operation at once, with RC6002, while it keeps failing. */
  circuitBreaker(options?: CircuitBreakerOptions): this;
  /** Limits how many exchanges are in the next operation, and refuses with RC6003 past its queue. */
  bulkhead(options?: BulkheadOptions): this;
}
