import type { MaybePromise } from "../../../src/values/maybe_promise.ts";
import type { EventAdapter } from "../adapter.ts";

/** An adapter whose way to the broker a check can cut, such as through a proxy. */
export interface RemoteEventAdapter {
  /** Another adapter on the fixture's broker, which shares no connection with the first. */
  adapter: EventAdapter;
  /** Ends its connections without a word to the broker, and refuses new ones. */
  cut(): unknown;
  /** Lets it connect again. */
  restore(): unknown;
}

/** A broker with no events and no groups, for one check. */
export interface EventAdapterFixture {
  /** The adapter. It is not connected yet. */
  adapter: EventAdapter;
  /** Makes an adapter that can be cut off. A `durable` adapter must have this. */
  remote?(): MaybePromise<RemoteEventAdapter>;
  /** How many milliseconds a silent consumer keeps its events. Keep it short. Default 500. */
  claimIdleMs?: number;
  /** Whether a new group can get the events from before it was made. Default `true`. */
  keepsHistory?: boolean;
  /** Called after the check. */
  cleanUp?(): unknown;
}
