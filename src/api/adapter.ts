/**
 * What adapters implement, and what they are given.
 *
 * @module
 */
import type { MaybePromise } from "../values/maybe_promise.ts";
import type { CraftContext } from "./context.ts";
import type { Committer, MessagePosition } from "./exactly_once.ts";
import type { Exchange, ExchangeHeaders } from "./exchange.ts";
import type { RouteDefinition } from "./route.ts";

/** How an exchange ended. */
export type Outcome = "completed" | "dropped" | "failed";

/** How a message, and all that came of it, ended. */
export interface Settlement {
  /** Whether the source may forget it: it completed, was dropped, or is a stored dead letter. */
  ack: boolean;
  /** How it ended. */
  outcome: Outcome;
  /** The final exchange. Under `batch` it is the batch's. */
  exchange: Exchange;
  /** What was thrown, if it failed. */
  error?: unknown;
  /** Why, if it was dropped. */
  reason?: string;
  /** Set if the message, or a part of it, is parked in the state store and goes on later. */
  parked?: { id: string };
}

/** Called exactly once for a message. Acknowledge, mark as seen or checkpoint only here. */
export type Settle = (settlement: Settlement) => unknown;

/** What a source may say about one message. */
export interface MessageOptions {
  /** The record could not be read. It fails with this error, through `error()`, and no step runs. */
  error?: unknown;
  /** Somebody waits for the result and gets the error, so it never becomes a dead letter. */
  caller?: boolean;
  /** The caller can be told that its message was parked, as with HTTP's 202. Others get an error. */
  acceptsParked?: boolean;
  /** An id that is the same each time this message is delivered, so that it is parked only once. */
  id?: string;
  /** Under `exactlyOnce()`: where reading goes on after it. */
  position?: MessagePosition;
  /** The source will deliver it again if it fails, so it does not become a dead letter. */
  redelivers?: boolean;
  /** Aborts `exchange.signal`, as when a client hangs up. */
  signal?: AbortSignal;
  /** The exchange that this message is a call from. It is then not counted as a message of its own. */
  parent?: Exchange;
  /** Values that steps reach with `getLocal`. They are never logged, copied or stored. */
  locals?: Record<string | symbol, unknown>;
}

/**
 * Hands one message to the route. The promise resolves when the route has room for another: on a
 * plain route, with the final exchange. It never rejects.
 */
export type Handler<Body> = (
  body: Body,
  headers?: ExchangeHeaders,
  settle?: Settle,
  options?: MessageOptions,
) => Promise<Exchange>;

/** Where a route is in its life. It is `finished` when its source ended by itself. */
export type RouteStatus =
  | "registered"
  | "starting"
  | "running"
  | "reconnecting"
  | "finished"
  | "failed"
  | "stopped";

/** What may be wrong with a route that raised no error. */
export interface RouteReport {
  /** Likely mistakes in how it is written, each with its fix. Each was also logged once. */
  warnings: string[];
  /** How many messages failed with no dead letter, no caller to tell and no source to try again. */
  notKept: number;
  /** The steps that have let no message through, and how many each dropped. */
  droppedAll: { stepId: string; operation: string; count: number }[];
}

/** A route in a context, as sources, destinations and listeners see it. */
export interface Route {
  /** What was built. */
  readonly definition: RouteDefinition;
  /** Where it is in its life. */
  readonly status: RouteStatus;
  /** How many of its messages have ended so far, calls from other routes included. */
  readonly totals: Readonly<Record<Outcome, number>>;
  /**
   * Whether this run goes on from an earlier one, so that outputs must not be emptied. A source
   * that found a checkpoint sets it before it is ready.
   */
  resumed: boolean;
  /** Releases what `batch` and `debounce` hold, for a source that now waits for its settlements. */
  flush(): void;
  /** What a person should know about this route, such as a step that dropped every message. */
  report(): RouteReport;
  /** For a source that reconnects by itself: says that it lost its peer. `onReady` says it is back. */
  reportUnhealthy(error: unknown): void;
}

/** Where in a chain an adapter was put. */
export type AdapterRole =
  | "source"
  | "destination"
  | "transformer"
  | "processor"
  | "validator"
  | "filter"
  | "splitter"
  | "aggregator";

/** What any adapter may have. */
export interface Adapter {
  /** Names the adapter in events. */
  readonly adapterId?: string;
  /** The name of what it reads or calls, such as a `direct` endpoint, when that is fixed. */
  readonly address?: string;
  /** Called when the route is built. Throws if the options do not fit this role. */
  checkRole?(role: AdapterRole): void;
  /** Likely mistakes in its options. Each is logged when a context is built, and `craft check` shows it. */
  readonly warnings?: readonly string[];
  /** Facts for the adapter's operation events. `result` is what the call returned. */
  getMetadata?(result?: unknown): Record<string, unknown> | undefined;
}

/**
 * A source as a function. Its promise is its lifetime. If it declares `onReady` it must call it;
 * otherwise it is ready once called. No message runs before every source is ready.
 */
export type CallableSource<Body = unknown> = (
  context: CraftContext,
  handler: Handler<Body>,
  abortController: AbortController,
  onReady: () => void,
  route: Route,
) => void | Promise<void>;

/** Produces a route's messages. */
export interface Source<Body = unknown> extends Adapter {
  /** Runs the source until it ends or `abortController` aborts. See {@link CallableSource}. */
  subscribe(
    context: CraftContext,
    handler: Handler<Body>,
    abortController: AbortController,
    onReady: () => void,
    route: Route,
  ): void | Promise<void>;
  /**
   * Whether it answers other routes, as `direct` does. Such a source starts first, answers during
   * a drain and cannot be batched.
   */
  readonly answersRoutes?: boolean;
  /**
   * Whether it calls `onReady`. Default: it does if `subscribe` declares that parameter. Set this
   * where the parameters cannot be seen, as in a wrapper that takes `(...args)`.
   */
  readonly signalsReady?: boolean;
  /**
   * Whether its messages come only from its own data or clock, as a file's or a timer's do, and
   * never from another route. A file that its route writes may then be emptied while others resume.
   */
  readonly selfContained?: boolean;
  /** Whether, under `exactlyOnce()`, it starts from `checkpointsOf()` and gives each message a `position`. */
  readonly hasPosition?: boolean;
  /** Whether each message's caller needs the final body, so that `inbox()` is refused. */
  readonly needsResult?: boolean;
  /** Whether its messages go through an inbox even if the route has no `inbox()`. */
  readonly usesInbox?: boolean;
  /** Whether it never ends by itself, as a server does. `run({ untilIdle: true })` does not wait for it. */
  readonly endless?: boolean;
  /** Gives a message as it may be stored when it is parked: without its sender's credentials. */
  withoutCredentials?(
    message: { body: unknown; headers: ExchangeHeaders },
  ): { body: unknown; headers: ExchangeHeaders };
  /** Whether `run()` waits for it to end. Default: it does. */
  keepsAlive?(context: CraftContext): boolean;
  /** Checks or converts each message before the first step. What it throws reaches `error()`. */
  accept?(exchange: Exchange): MaybePromise<void>;
  /** Reads a record that it once reported as bad, for a replay. Throws if it still is bad. */
  reread?(raw: unknown, headers: ExchangeHeaders, context: CraftContext): MaybePromise<Body>;
}

/** A write that several exchanges share. */
export interface WriteGroup {
  /** Resolves with nothing once the group is written. If it rejects, every exchange in it fails. */
  readonly written: Promise<void>;
  /** Set while the destination can take no more. It must not reject. */
  readonly room?: Promise<void> | undefined;
}

/** A destination as a function. A result other than `undefined` replaces the body under `to()`. */
export type CallableDestination<Body = unknown, Result = void> = (
  exchange: Exchange<Body>,
) => MaybePromise<Result>;

/** Takes exchanges under `to()`, `enrich()` and `tap()`. */
export interface Destination<Body = unknown, Result = void> extends Adapter {
  /** Delivers one exchange. */
  send: CallableDestination<Body, Result>;
  /** Used in place of `send` under `enrich()`. */
  enrich?: CallableDestination<Body, Result>;
  /** Used in place of `send` when it is the route's last step and no caller waits. */
  sendGrouped?: (exchange: Exchange<Body>) => WriteGroup;
  /** Used in place of `send` under `exactlyOnce()`. It is called once for each route. */
  committer?: ((context: CraftContext, route: Route) => Committer) | undefined;
  /**
   * The fields of its result that describe the call, such as `status`. `enrich()` warns when one
   * of them replaces a field of the body.
   */
  readonly metadataFields?: readonly string[];
  /** Called once for each use, after the sources are ready and before the first message. */
  start?(context: CraftContext, route: Route): MaybePromise<void>;
}

/** An adapter that only serves `enrich()`. */
export interface Enricher<Body = unknown, Result = unknown> extends Adapter {
  /** Fetches what is merged into the body. */
  enrich: CallableDestination<Body, Result>;
}

/** An adapter that only serves `tap()`. */
export interface Tap<Body = unknown> extends Adapter {
  /** Takes a copy of the exchange. */
  tap: CallableDestination<Body, unknown>;
}

/** A transformer as a function: from one body to the next. */
export type CallableTransformer<Body = unknown, Next = Body> = (body: Body) => MaybePromise<Next>;

/** An adapter for `transform()`. */
export interface Transformer<Body = unknown, Next = Body> extends Adapter {
  /** Gives the next body. */
  transform: CallableTransformer<Body, Next>;
}

/** A processor as a function. It returns an exchange or the next body. */
export type CallableProcessor<Body = unknown, Next = Body> = (
  exchange: Exchange<Body>,
) => MaybePromise<Exchange<Next> | Next>;

/** An adapter for `process()`. */
export interface Processor<Body = unknown, Next = Body> extends Adapter {
  /** Gives an exchange or the next body. */
  process: CallableProcessor<Body, Next>;
}

/** A validator as a function. It throws, or returns the body to go on with. */
export type CallableValidator<Body = unknown, Valid = Body> = CallableDestination<Body, Valid>;

/** An adapter for `validate()`. */
export interface Validator<Body = unknown, Valid = Body> extends Adapter {
  /** Throws, or gives the body to go on with. */
  validate: CallableValidator<Body, Valid>;
}

/** A filter as a function: `true` keeps the exchange; `false` or a reason drops it. */
export type CallableFilter<Body = unknown> = CallableDestination<
  Body,
  boolean | { reason: string }
>;

/** An adapter for `filter()`. */
export interface Filter<Body = unknown> extends Adapter {
  /** Decides whether the exchange goes on. */
  filter: CallableFilter<Body>;
}

/** A splitter as a function. Each item is an exchange or a body. */
export type CallableSplitter<Body = unknown, Item = unknown> = CallableDestination<
  Body,
  (Iterable<Exchange<Item> | Item> | AsyncIterable<Exchange<Item> | Item>) & object
>;

/** An adapter for `split()`. */
export interface Splitter<Body = unknown, Item = unknown> extends Adapter {
  /** Gives the children. */
  split: CallableSplitter<Body, Item>;
}

/** An aggregator as a function. It gets the surviving children, and returns an exchange or a body. */
export type CallableAggregator<Body = unknown, Result = unknown> = (
  exchanges: Exchange<Body>[],
) => MaybePromise<Exchange<Result> | Result>;

/** An adapter for `aggregate()`. */
export interface Aggregator<Body = unknown, Result = unknown> extends Adapter {
  /** Combines the children. */
  aggregate: CallableAggregator<Body, Result>;
}

/** An adapter whose options are merged: its defaults, then the context's, then its own. */
export interface MergedOptions<Options> {
  /** What the call site gave. */
  options: Partial<Options>;
  /** The options in force in `context`. */
  mergedOptions(context: CraftContext): Options;
}

/** The name of a `direct` endpoint. */
export type RegisteredDirectEndpoint = string;

/** Sends `payload` to a `direct` route, and resolves with its final body. */
export type ForwardFn = (endpoint: RegisteredDirectEndpoint, payload: unknown) => Promise<unknown>;

/** A route's `error()` handler. Returning recovers the exchange; throwing fails it. */
export type ErrorHandler = (error: unknown, exchange: Exchange, forward: ForwardFn) => unknown;
