import type { Duration } from "../values/duration.ts";
import type { MaybePromise } from "../values/maybe_promise.ts";
import type { Exchange, ExchangeHeaders } from "./exchange.ts";

/** How `inbox()` stores a route's messages. */
export interface InboxOptions<Body = unknown> {
  /** Says which messages are the same. A repeat gets the first one's id, and runs nothing. */
  key?: (exchange: Exchange<Body>) => MaybePromise<string | number | bigint | boolean>;
  /** How long a key is remembered, from when its message was stored. Default `"7d"`. */
  keyTtl?: Duration;
  /** How many messages may wait in it. Past that, HTTP answers 503. Default 1,000,000. */
  maxPending?: number;
}

/** A message that waits in the state store. */
export interface ParkedMessage {
  /** Its id, which stays the same from one wait to the next. */
  id: string;
  /** The route that it goes on in. */
  routeId: string;
  /** Where it goes on: the name of a wait or a durable retry, or `"inbox"`. */
  name: string;
  /** What parked it. */
  kind: "inbox" | "wait" | "waitFor" | "retry";
  /** Its body at that place. */
  body: unknown;
  /** Its headers at that place. */
  headers: ExchangeHeaders;
  /** When it was parked there. */
  parkedAt: Date;
  /** When it goes on. It is `null` for a `waitFor()` with no timeout. */
  dueAt: Date | null;
  /** Whether a process has taken it up. Its `dueAt` is then when another may take over. */
  running: boolean;
  /** How many attempts a durable retry has made. */
  attempts: number;
  /** What the last of those attempts failed with. */
  lastError?: string;
  /** The key that a `waitFor()` waits on. */
  key?: string;
}

/** The messages that wait at one place of one route. */
export interface ParkedGroup {
  /** The route. */
  routeId: string;
  /** The place. */
  name: string;
  /** How many wait there. */
  count: number;
  /** When the first is, or was, due. It is `null` if all wait for a notification without end. */
  nextDueAt: Date | null;
}

/** Which parked messages are meant. Default: all in the store. */
export interface ParkedFilter {
  /** Only those of this route. */
  routeId?: string | undefined;
  /** Only those at places of this name. */
  name?: string | undefined;
}

/** The parked messages in a context's state store. */
export interface ParkedMessages {
  /** The messages, the soonest due first: all of them, or up to `limit`. */
  list(options?: ParkedFilter & { limit?: number | undefined }): Promise<ParkedMessage[]>;
  /** How many there are. */
  count(filter?: ParkedFilter): Promise<number>;
  /** How many wait at each place, and when the next is due. */
  summary(filter?: ParkedFilter): Promise<ParkedGroup[]>;
  /** One message. */
  get(id: string): Promise<ParkedMessage | undefined>;
  /**
   * Makes a message due now. At a `waitFor()` that is its timeout. Resolves with `false` if it is
   * gone, or runs already.
   */
  wake(id: string): Promise<boolean>;
  /** Deletes a message. Resolves with `false` if it is gone, or runs already. */
  cancel(id: string): Promise<boolean>;
}

/** What a notifier is told. */
export interface NotifyResult {
  /** `false` if another notification came first, or the wait has timed out. */
  accepted: boolean;
}
