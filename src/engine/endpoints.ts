import { RoutecraftError, show } from "../errors.ts";
import { after, type Deferred, deferred, type MaybePromise } from "../values/maybe_promise.ts";
import type { CraftContext } from "./context.ts";
import type { Handler, Settlement } from "./contracts.ts";
import {
  anchorOf,
  DefaultExchange,
  Dropped,
  type Exchange,
  scopeOf,
  withBody,
} from "./exchange.ts";
import { type ExchangeHeaders, HeadersKeys } from "./headers.ts";
import { type Offer, offerOf } from "./intake.ts";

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

const MAX_DEPTH = 1000;
/** Calls nest on the stack, so a long chain moves to a fresh one this often. */
const CALLS_PER_STACK = 32;

/** The `direct` endpoints of one context. */
export class Endpoints {
  readonly #consumers = new Map<string, Offer>();
  readonly #channels = new Map<string, DirectChannel>();
  readonly #context: CraftContext;
  #nested = 0;

  constructor(context: CraftContext) {
    this.#context = context;
  }

  /** The endpoint's channel: the one it has, else one of `type` or of the context's default type. */
  channel(endpoint: string, type?: DirectChannelType): DirectChannel | undefined {
    const Type = type ?? this.#context.config.direct?.channelType;
    if (Type && !this.#channels.has(endpoint)) this.#channels.set(endpoint, new Type(endpoint));
    return this.#channels.size > 0 ? this.#channels.get(endpoint) : undefined;
  }

  /** Makes `handler` the endpoint's consumer. Resolves with the function that removes it. */
  async consume(
    endpoint: string,
    handler: Handler<unknown>,
    onHealth: (error?: unknown) => void,
    type?: DirectChannelType,
  ): Promise<() => Promise<void>> {
    const context = this.#context;
    const replaces = this.#consumers.has(endpoint);
    if (replaces) {
      context.logger.warn(
        `Two routes consume the direct endpoint "${endpoint}". The later one gets every call.`,
      );
    }
    const offer = offerOf(handler);
    this.#consumers.set(endpoint, offer);
    const channel = this.channel(endpoint, type);
    try {
      if (!replaces) {
        await channel?.subscribe(
          context,
          endpoint,
          (call) => this.#answer(endpoint, call),
          onHealth,
        );
      }
    } catch (error) {
      this.#consumers.delete(endpoint);
      throw error;
    }
    return async () => {
      if (this.#consumers.get(endpoint) !== offer) return;
      try {
        await channel?.unsubscribe(context, endpoint);
      } finally {
        this.#consumers.delete(endpoint);
      }
    };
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
    if (!channel) return after(this.#deliver(endpoint, body, headers, parent), resultOf);
    const call = parent
      ? withBody(parent, body)
      : new DefaultExchange(this.#context, { body, headers });
    return after(channel.send(endpoint, call), (reply) => {
      const reason = reply?.headers?.[HeadersKeys.DROP_REASON];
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

  async #answer(endpoint: string, call: DirectMessage): Promise<Exchange> {
    // A channel that stays in the process hands over the caller's exchange itself.
    const parent = scopeOf(call as Exchange)?.flight && call as Exchange;
    const settlement = await this.#deliver(endpoint, call.body, call.headers, parent);
    const result = resultOf(settlement);
    if (result instanceof Dropped) {
      settlement.exchange.headers[HeadersKeys.DROP_REASON] = result.reason;
    }
    return settlement.exchange;
  }

  #deliver(
    endpoint: string,
    body: unknown,
    headers: ExchangeHeaders | undefined,
    parent: Exchange | undefined,
  ): MaybePromise<Settlement> {
    const offer = this.#consumers.get(endpoint);
    if (!offer) throw this.#noConsumer(endpoint);
    if (parent && anchorOf(parent).depth >= MAX_DEPTH) throw tooDeep(endpoint);
    if (this.#nested >= CALLS_PER_STACK) return this.#deliverLater(endpoint, body, headers, parent);
    let early: Settlement | undefined;
    let late: Deferred<Settlement> | undefined = undefined;
    const settle = (settlement: Settlement): void => {
      early = settlement;
      late?.resolve(settlement);
    };
    this.#nested++;
    try {
      offer(body, headers, settle, { caller: true, parent });
    } finally {
      this.#nested--;
    }
    return early ?? (late = deferred()).promise;
  }

  async #deliverLater(
    endpoint: string,
    body: unknown,
    headers: ExchangeHeaders | undefined,
    parent: Exchange | undefined,
  ): Promise<Settlement> {
    await undefined;
    return this.#deliver(endpoint, body, headers, parent);
  }

  #noConsumer(endpoint: string): RoutecraftError {
    const known = [...this.#consumers.keys()].slice(0, 20).map(show).join(", ") || "none";
    return new RoutecraftError(
      "RC5004",
      `No route consumes the direct endpoint ${show(endpoint)}.`,
      {
        suggestion: `Add one with .from(direct(${show(endpoint)})). Known endpoints: ${known}.`,
      },
    );
  }
}

function resultOf({ outcome, exchange, error, reason }: Settlement): unknown {
  if (outcome === "failed") throw error;
  return outcome === "dropped" ? new Dropped(reason!) : exchange.body;
}

function tooDeep(endpoint: string): RoutecraftError {
  return new RoutecraftError(
    "RC6004",
    `Calls to ${show(endpoint)} nest more than ${MAX_DEPTH} deep.`,
    {
      suggestion: "Look for routes that call each other without end, or use loop().",
    },
  );
}
