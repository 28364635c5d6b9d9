/**
 * What a broker implements. The bus decides when to retry and when to give up; an adapter only
 * stores events and remembers which of them each group still owes.
 *
 * @module
 */

/** An event as a broker carries it. */
export interface RawEvent {
  /** Stays the same through retries and replays, so that consumers can drop duplicates. */
  readonly eventId: string;
  /** The topic. */
  readonly eventType: string;
  /** Protobuf's binary form, or JSON. Text stands for its UTF-8 bytes, and saves converting it. */
  readonly payload: Uint8Array | string;
  /** When it was published, as ISO 8601 text. */
  readonly publishedAt: string;
  /** What it is about, such as an order's id. */
  readonly key?: string | undefined;
  /** What the publisher attached. */
  readonly metadata: ReadonlyMap<string, string>;
}

/** An event with its place in a topic. */
export interface StoredEvent {
  /** Its id within the topic. */
  readonly id: string;
  /** The event. */
  readonly event: RawEvent;
}

/** An event that a reader holds for its group. No other reader gets it until it is let go. */
export interface Delivery extends StoredEvent {
  /** Which attempt this is, from 1. */
  attempt: number;
  /**
   * Set when an attempt has failed: the time before which the next must not run, in epoch
   * milliseconds, and whether the error's `retryAfterMs` asked for it. A broker that keeps it with
   * the attempt, and gives it to the next reader, makes a retry's wait outlast a restart.
   */
  wait?: { readonly until: number; readonly asked: boolean } | undefined;
  /** Why it must go to the dead letters without being run. */
  readonly refusal?: Error | undefined;
  /** Whether it may have killed earlier consumers, and so must run with nothing beside it. */
  readonly suspect?: boolean;
}

/** Which events a reader gets. */
export interface ReaderOptions {
  /** The topic. */
  readonly topic: string;
  /** Readers of one group share its events. */
  readonly group: string;
  /** Whether the group is removed when this reader closes. */
  readonly temporary: boolean;
  /** Where the group begins, if it is new. */
  readonly startFrom: "beginning" | "now";
  /** How many events its route takes at once, in batches and side by side. */
  readonly atOnce?: number | undefined;
  /** To be called with the error when the broker is lost, and with nothing when it answers. */
  onHealth(error?: unknown): void;
  /** To be called when there may be events again, by a reader whose last `read` gave none. */
  onAvailable(): void;
}

/** One consumer's view of a topic. */
export interface EventReader {
  /**
   * Gives events, and never rejects. With none at hand it either waits for some, through outages and
   * until `signal` aborts, or gives none and calls `onAvailable` later.
   */
  read(signal: AbortSignal): Promise<Delivery[]>;
  /** How many events it holds or could read. Only a broker that is not `durable` is asked. */
  backlog?(): number;
  /** Whether the delivery is still this reader's. After a long stall another may have taken it. */
  holds(delivery: Delivery): boolean;
  /**
   * Called before each event runs, since handlers that only compute give timers no turn. If claims
   * need renewing it gives a promise, which must not reject, and is asked again after it.
   */
  renewIfDue?(): Promise<void> | undefined;
  /** Marks it as done. The broker may be told a moment later, at the latest by `close()`. */
  ack(delivery: Delivery): void;
  /** Notes its new `attempt` and `wait`, for whoever runs it if this reader ends first. */
  recordAttempt(delivery: Delivery): void;
  /**
   * For a broker that can delay an event itself: hands it back with its `attempt` and `wait`, to be
   * delivered again in `waitMs`. One that comes back early waits for the rest. If this is missing or
   * rejects, the reader holds the event through the wait, and `recordAttempt` is called.
   */
  retryLater?(delivery: Delivery, waitMs: number): Promise<void>;
  /** Copies it to `topic` with more metadata and marks it as done: both, or it rejects. */
  deadLetter(delivery: Delivery, topic: string, metadata: Map<string, string>): Promise<void>;
  /** Hands all that it still holds back to the group. */
  close(): Promise<void>;
}

/** A broker, for `createEventBus({ adapter })`. */
export interface EventAdapter {
  /** Whether events outlive the process. If not, a stop first runs those that wait. */
  readonly durable: boolean;
  /** Rejects if the broker cannot be reached. Each bus that uses the adapter calls it once a start. */
  connect(serviceName: string): Promise<void>;
  /** Undoes one `connect`. */
  disconnect(): Promise<void>;
  /** Resolves when the broker has the event. Events are stored in the order of the calls. */
  publish(event: RawEvent): Promise<void>;
  /** Joins a group, making it if need be. */
  openReader(options: ReaderOptions): Promise<EventReader>;
  /** Up to `limit` events, oldest first, from the one after the id `after`. */
  list(topic: string, after: string | undefined, limit: number): Promise<StoredEvent[]>;
  /** One event. */
  get(topic: string, id: string): Promise<StoredEvent | undefined>;
  /** Deletes an event. Resolves with whether it was there. */
  remove(topic: string, id: string): Promise<boolean>;
  /**
   * Moves a dead letter to `to.topic`, without its `dlq.*` metadata, for `to.group` alone if one is
   * named. Resolves with whether it was there.
   */
  requeue(topic: string, id: string, to: { topic: string; group?: string }): Promise<boolean>;
  /** Whether a temporary group still has its reader. Without it, only a bus's own count as alive. */
  isGroupAlive?(topic: string, group: string): Promise<boolean>;
  /** What about the broker's settings can lose events. A bus logs each when it starts. */
  warnings?(): Promise<string[]>;
  /**
   * Calls `onHealth` with the error when the broker stops taking events, and with nothing when it
   * takes them again. Returns the function that ends the calls.
   */
  watchPublishing?(onHealth: (error?: unknown) => void): () => void;
}

/** What the names of a dead letter's own metadata begin with. */
export const DLQ_PREFIX = "dlq.";
