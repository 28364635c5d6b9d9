import type { Adapter, ErrorHandler, Source } from "./adapter.ts";
import type { Exchange } from "./exchange.ts";
import type { InboxOptions } from "./parked.ts";

/** How messages are gathered into batches. */
export interface BatchOptions {
  /** The most messages in a batch. Default 100. */
  size?: number;
  /** The longest that a batch waits to fill, from its first message. Default 5000. */
  flushIntervalMs?: number;
}

/** What identifies a message for `concurrency`, `dedupe` and `cache`. */
export type MessageKey = string | number | bigint | boolean;

/** One step of a route, for tools that draw or check it. */
export interface StepOutline {
  /** The operation's name, such as `transform`. */
  readonly operation: string;
  /** The `adapterId` of the adapter that it calls. */
  readonly adapterId?: string | undefined;
  /** That adapter's `address`. */
  readonly address?: string | undefined;
  /** The adapter itself, for a step that calls a destination. */
  readonly adapter?: Adapter;
  /** The name under which it parks messages, if it is a wait. */
  readonly parksAs?: string | undefined;
  /** The wrappers around it, outermost first. A durable retry has a `parksAs` too. */
  readonly wrappers?: readonly {
    readonly operation: string;
    readonly parksAs?: string | undefined;
  }[];
  /** The steps inside it: one list for `split` and `loop`, one a branch for `choice` and `multicast`. */
  readonly branches?: readonly (readonly StepOutline[])[];
}

/** A built route. It holds no state, so any number of contexts can run it. */
export interface RouteDefinition {
  /** Its `id()`, or a random one. */
  readonly id: string;
  /** Whether `id()` named it. Only then can state outlive the process. */
  readonly named: boolean;
  /** An `id()` that came after its `from()`, and so names nothing. The context warns of it. */
  unusedId?: string;
  /** Where its messages come from. */
  readonly source: Source;
  /** What is done to them. */
  readonly steps: readonly StepOutline[];
  /** Whether it parks messages: in an inbox, at a wait, or between attempts. */
  readonly parks?: boolean;
  /** Its `inbox()`. */
  readonly inbox?: InboxOptions;
  /** Whether it has `exactlyOnce()`. */
  readonly exactlyOnce?: boolean;
  /** Its `batch()`. */
  readonly batch?: Required<BatchOptions>;
  /** Its `concurrency()`. */
  readonly concurrency?: { limit: number; key?: ((exchange: Exchange) => MessageKey) | undefined };
  /** Its `error()`. */
  readonly errorHandler?: ErrorHandler;
}

/** What `routes()` and `registerRoutes()` take: builders, built routes, and lists of them. */
export type Routes = RouteDefinition | { build(): RouteDefinition[] } | readonly Routes[];
