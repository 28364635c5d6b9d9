import type { Logger } from "../logging/logger.ts";
import type { StateStore } from "../state/store.ts";
import type { Route } from "./adapter.ts";
import type { CraftConfig, StoreValue } from "./config.ts";
import type { DeadLetters } from "./dead_letters.ts";
import type { EventHandler } from "./events.ts";
import type { ExchangeHeaders } from "./exchange.ts";
import type { NotifyResult, ParkedMessages } from "./parked.ts";
import type { MessageKey, Routes } from "./route.ts";

/** Where a context is in its life. It goes through these once, in order. */
export type ContextStatus = "new" | "starting" | "running" | "stopping" | "stopped";

/** How many source messages ended in each way. */
export interface Totals {
  /** Delivered, or recovered by `error()`. */
  completed: number;
  /** Failed, whether or not they became dead letters. A source that gave up counts as one. */
  failed: number;
  /** Removed on purpose. */
  dropped: number;
  /** How many were still parked when `run()` ended. Absent when there were none. */
  parked?: number;
}

/** What a platform such as Workers gives with each call, to keep work alive past the answer. */
export interface Invocation {
  /** Keeps the process running until `work` settles. */
  waitUntil(work: Promise<unknown>): void;
}

/** One tick of a platform's own scheduler. */
export interface ScheduledTick {
  /** The expression that is due, as it is written in `cron()`. */
  readonly cron: string;
  /** When it was due, in epoch milliseconds. Default: now. */
  readonly scheduledTime?: number;
}

/** Code that runs when a context starts, before its routes register. */
export type CraftPlugin =
  | ((context: CraftContext) => unknown)
  | (
    & {
      /** Its id in `plugin:{id}:*` events. Default: `plugin-` and its index. */
      readonly name?: string;
      /** Called when the context stops, after the drain. */
      teardown?(context: CraftContext): unknown;
    }
    & ({ apply(context: CraftContext): unknown } | { register(context: CraftContext): unknown })
  );

/** Runs routes, and holds what they share. `context().build()` makes one. */
export interface CraftContext {
  /** A random id. */
  readonly contextId: string;
  /** The configuration that it was built with. */
  readonly config: Readonly<CraftConfig>;
  /** Logs to standard error, or to the logger that the configuration names. */
  readonly logger: Logger;
  /** Where dedupe keys, the cache, checkpoints and dead letters are kept. */
  readonly state: StateStore;
  /** The failed messages in `state`. */
  readonly deadLetters: DeadLetters;
  /** The messages that wait in `state`. */
  readonly parked: ParkedMessages;
  /** Where it is in its life. */
  readonly status: ContextStatus;
  /** How many source messages have ended so far. */
  readonly totals: Totals;

  /** Resolves when every source is ready. If one cannot start, it stops the rest and rejects. */
  start(): Promise<void>;
  /**
   * Starts, waits for the sources and the parked messages to end or for `stop()`, drains, and stops.
   * With `untilIdle` it waits neither for endless sources nor for messages that are not due yet.
   */
  run(options?: { untilIdle?: boolean }): Promise<Totals>;
  /**
   * Lets the messages that wait at `waitFor(name)` for this key go on, with `value` (default `true`)
   * in their bodies. Resolves when it is stored. If none waits yet, it is kept for 7 days.
   */
  notify(name: string, key: MessageKey, value?: unknown): Promise<NotifyResult>;
  /** Resolves when nothing is in flight, taps included. */
  drain(): Promise<void>;
  /**
   * Stops intake, flushes batches and debounces, drains and tears down. Past `shutdown.timeoutMs`
   * it aborts what is left, which fails unacknowledged. Calling it again waits for the same stop.
   */
  stop(reason?: unknown): Promise<void>;
  /**
   * Calls a `direct` route, starting the context if need be. Resolves with the final body, or with
   * `undefined` if the route dropped it, and rejects with its failure.
   */
  send<Result = unknown>(
    endpoint: string,
    body?: unknown,
    headers?: ExchangeHeaders,
  ): Promise<Result>;
  /**
   * Answers a request with the matching `http` route. On first use it starts the context, opening
   * no port. It is bound, so the context can be the default export of a Worker or of `deno serve`.
   */
  readonly fetch: (
    request: Request,
    bindings?: unknown,
    invocation?: Invocation,
  ) => Promise<Response>;
  /**
   * Fires the `cron` routes that have the tick's expression, starting the context if need be.
   * Resolves when they have ended, and rejects if one failed and was not kept as a dead letter.
   */
  readonly scheduled: (
    tick: ScheduledTick,
    bindings?: unknown,
    invocation?: Invocation,
  ) => Promise<void>;

  /** Adds routes. If the context runs already, they start now. */
  registerRoutes(...routes: Routes[]): void;
  /** Its routes, in the order that they were added. */
  getRoutes(): Route[];
  /** One of its routes. */
  getRoute(id: string): Route | undefined;

  /** Listens to an event name or a pattern. Returns the function that stops listening. */
  on<Name extends string>(name: Name, handler: EventHandler<Name>): () => void;
  /** Like `on`, for the first matching event only. */
  once<Name extends string>(name: Name, handler: EventHandler<Name>): () => void;
  /** Emits an event of your own. */
  emit(name: string, details?: object): void;

  /** Reads the store. */
  getStore<Key extends string | symbol>(key: Key): StoreValue<Key> | undefined;
  /** Writes to the store. */
  setStore<Key extends string | symbol>(key: Key, value: StoreValue<Key>): void;
  /** Makes `drain()` and `stop()` wait for `work`. If it rejects, the error is logged. */
  track(work: PromiseLike<unknown>): void;
  /** Calls `cleanUp` when the context stops, after the drain. The last one added goes first. */
  onStop(cleanUp: () => unknown): void;
}
