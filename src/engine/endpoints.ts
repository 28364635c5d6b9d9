import { RoutecraftError, show } from "../errors.ts";
import { after, type MaybePromise } from "../values/maybe_promise.ts";
import type { CraftContext } from "./context.ts";
import { DefaultExchange, Dropped, type Exchange, withBody } from "./exchange.ts";
import { DROP_REASON, type ExchangeHeaders } from "./headers.ts";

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

/** Runs a call through a route. Gives its final body or its drop, or throws its failure. */
export type Consumer = (
  body: unknown,
  headers: ExchangeHeaders | undefined,
  parent: Exchange | undefined,
) => unknown;

/** The `direct` endpoints of one context. */
export class Endpoints {
  readonly consumers = new Map<string, Consumer>();
  readonly #channels = new Map<string, DirectChannel>();
  readonly #context: CraftContext;

  constructor(context: CraftContext) {
    this.#context = context;
  }

  /** The endpoint's channel: the one it has, else one of `type` or of the context's default type. */
  channel(endpoint: string, type?: DirectChannelType): DirectChannel | undefined {
    const Type = type ?? this.#context.config.direct?.channelType;
    if (Type && !this.#channels.has(endpoint)) this.#channels.set(endpoint, new Type(endpoint));
    return this.#channels.size > 0 ? this.#channels.get(endpoint) : undefined;
  }

  /** The consumer's final body or its drop, in this tick if it ran without waiting. */
  call(
    endpoint: string,
    body: unknown,
    headers: ExchangeHeaders | undefined,
    parent: Exchange | undefined,
    type?: DirectChannelType,
  ): unknown {
    const channel = this.channel(endpoint, type);
    if (!channel) return this.consumerOf(endpoint)(body, headers, parent);
    const call = parent
      ? withBody(parent, body)
      : new DefaultExchange(this.#context, { body, headers });
    return after(channel.send(endpoint, call), (reply) => {
      const reason = reply?.headers?.[DROP_REASON];
      return reason === undefined ? reply?.body : new Dropped(String(reason));
    });
  }

  /** {@link call} for user code: always a promise, and a drop gives `undefined`. */
  async request(
    endpoint: string,
    body: unknown,
    headers: ExchangeHeaders | undefined,
    parent?: Exchange,
  ): Promise<unknown> {
    const result = await this.call(endpoint, body, headers, parent);
    return result instanceof Dropped ? undefined : result;
  }

  consumerOf(endpoint: string): Consumer {
    const consumer = this.consumers.get(endpoint);
    if (consumer) return consumer;
    const known = [...this.consumers.keys()].slice(0, 20).map(show).join(", ") || "none";
    throw new RoutecraftError(
      "RC5004",
      `No route consumes the direct endpoint ${show(endpoint)}.`,
      {
        suggestion: `Add one with .from(direct(${show(endpoint)})). Known endpoints: ${known}.`,
      },
    );
  }
}
