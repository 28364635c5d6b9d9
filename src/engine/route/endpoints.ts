import type { CraftContext } from "../../api/context.ts";
import type { DirectChannel, DirectChannelType } from "../../api/direct.ts";
import type { Exchange, ExchangeHeaders } from "../../api/exchange.ts";
import { messageOf, RoutecraftError, show } from "../../errors.ts";
import { HeadersKeys } from "../../headers.ts";
import { after } from "../../values/maybe_promise.ts";
import { DefaultExchange, withBody } from "../exchange/exchange.ts";
import { errorsIn } from "../exchange/failures.ts";
import { Dropped } from "../exchange/verdict.ts";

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
      const reason = reply?.headers?.[HeadersKeys.DROP_REASON];
      return reason === undefined ? reply?.body : new Dropped(String(reason));
    });
  }

  /** {@link call} for user code: always a promise, a drop gives `undefined`, and it throws one error. */
  async request(
    endpoint: string,
    body: unknown,
    headers: ExchangeHeaders | undefined,
  ): Promise<unknown> {
    const result = await this.answer(endpoint, body, headers);
    return result instanceof Dropped ? undefined : result;
  }

  /** The same for an `error()` handler. It gets all the failures, since it may recover what it gets. */
  async forward(endpoint: string, body: unknown, from: Exchange): Promise<unknown> {
    const result = await this.call(endpoint, body, from.headers, from);
    return result instanceof Dropped ? undefined : result;
  }

  /** {@link call} for a caller that takes one error. If there are more, they are logged and emitted. */
  async answer(
    endpoint: string,
    body: unknown,
    headers: ExchangeHeaders | undefined,
    parent?: Exchange,
  ): Promise<unknown> {
    try {
      return await this.call(endpoint, body, headers, parent);
    } catch (thrown) {
      const [first, ...more] = errorsIn(thrown);
      // A call with no parent has reported its own failures.
      for (const error of parent ? more : []) {
        parent!.logger.error(
          { err: error },
          `direct(${show(endpoint)}) failed: ${messageOf(error)}`,
        );
        this.#context.emit("error", { error, exchange: parent });
      }
      throw first;
    }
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
