import type { DescMessage, MessageInitShape } from "./protobuf_types.ts";
import type { LogConfig } from "../../src/logging/logger.ts";
import type { RetryOptions } from "../../src/resilience/retry.ts";
import type { EventAdapter } from "./adapter.ts";
import type { DeadEvents } from "./dead_letters.ts";
import type { EventRoute } from "./routes.ts";

/** The options of {@link createEventBus}. */
export interface EventBusOptions {
  /** The broker. Default: a new `MemoryAdapter()`. */
  adapter?: EventAdapter;
  /** Functions that bind handlers to topics. */
  routes?: readonly EventRoute[];
  /**
   * Buses of one group share each topic's events. Without one, a `topic()` source goes by its
   * route's id, and any other consumer has a group of its own until it stops.
   */
  group?: string;
  /** Where a group begins when it is new. Default `"beginning"`. */
  startFrom?: "beginning" | "now";
  /** What happens to an event that fails. */
  middleware?: {
    /** As for a route's `retry()`, and timeouts are retried too. Default: 3 attempts, 1 s apart. */
    retry?: RetryOptions;
    /** `topic` is where dead letters go. Default `"dead-letters"`. */
    dlq?: { topic?: string };
  };
  /** How many milliseconds a handler in `routes` gets for an event. Default 30,000. */
  handlerTimeout?: number;
  /** How many milliseconds `stop()` waits for handlers before it aborts them. Default 30,000. */
  drainTimeout?: number;
  /** Whether JSON events carry integers beyond 2^53, as bigints. By default those are rounded. */
  bigint?: boolean;
  /** Where the failures of handlers are logged, as for a context. */
  log?: LogConfig;
}

/** What may go with an event. */
export interface PublishOptions {
  /** The topic, in place of the message's full name. */
  topic?: string;
  /** What the event is about. Consumers can keep the events of one key in order. */
  key?: string;
  /** Its id, for an event that may be published twice. Default: a random one. */
  eventId?: string;
  /** Text for consumers to read. Names that begin with `dlq.` are the bus's own. */
  metadata?: Readonly<Record<string, string>>;
}

/** Publishes events, and runs handlers for them. */
export interface EventBus {
  /** Whether it runs, each of its consumers reaches the broker, and the broker takes events. */
  readonly healthy: boolean;
  /** The events that consumers gave up on. The bus must be running. */
  readonly deadLetters: DeadEvents;
  /** Connects, and resolves when every handler's group exists. A stopped bus can start again. */
  start(): Promise<void>;
  /** Takes no more events, waits for running handlers up to `drainTimeout`, and disconnects. */
  stop(): Promise<void>;
  /** Publishes JSON. Resolves when the broker has the event. */
  publish(topic: string, data: unknown, options?: PublishOptions): Promise<void>;
  /** Publishes a protobuf message, on the topic of its full name. */
  publish<Schema extends DescMessage>(
    schema: Schema,
    data: MessageInitShape<Schema>,
    options?: PublishOptions,
  ): Promise<void>;
}
