import type { MaybePromise } from "../values/maybe_promise.ts";
import type { CraftContext } from "./context.ts";
import type { Exchange, ExchangeHeaders } from "./exchange.ts";

/** Carries `direct` calls to their consumer, in place of the in-process hand-over. */
export interface DirectChannel {
  /** Set it if every consumer is in this process. Otherwise a consumer keeps `run()` alive. */
  readonly inProcess?: boolean;
  /** Delivers a call, and resolves with what the consumer's handler gave or rejects as it did. */
  send(endpoint: string, exchange: Exchange): MaybePromise<DirectMessage | void>;
  /**
   * Starts passing the endpoint's calls to `handler`. Resolves once it listens. A channel that
   * loses its peer calls `onHealth` with the error, and with nothing when it is back.
   */
  subscribe(
    context: CraftContext,
    endpoint: string,
    handler: (message: DirectMessage) => Promise<Exchange>,
    onHealth: (error?: unknown) => void,
  ): MaybePromise<unknown>;
  /** Stops passing them. */
  unsubscribe(context: CraftContext, endpoint: string): MaybePromise<unknown>;
}

/** What a channel must carry each way. A dropped reply has the `DROP_REASON` header. */
export interface DirectMessage {
  /** The payload. */
  body: unknown;
  /** Its headers. */
  headers?: ExchangeHeaders;
}

/** A channel's class. One is made for each endpoint in each context. */
export type DirectChannelType = new (endpoint: string) => DirectChannel;
