import type { CraftContext } from "../../../src/api/context.ts";
import type { DirectChannel, DirectChannelType, DirectMessage } from "../../../src/api/direct.ts";
import type { Exchange } from "../../../src/api/exchange.ts";
import { sharedIn } from "../../../src/kit/mod.ts";
import { readEnv } from "../../../src/platform/env.ts";
import { checkConnectionOptions, Connection, type RedisConnectionOptions } from "../connection.ts";
import { Caller } from "./caller.ts";
import { listen } from "./listener.ts";
import { type Keys, keysUnder, readCall, readReply, writeCall, writeReply } from "./wire.ts";
import * as is from "../../../src/options.ts";

/** The options of {@link RedisChannel.with}. `url` defaults to the variable `REDIS_URL`. */
export interface RedisChannelOptions extends RedisConnectionOptions {
  /** How long a call waits for its reply. Default 30,000. */
  timeoutMs?: number;
  /** The most calls of one endpoint that a process runs at once. Default 100. */
  maxConcurrent?: number;
  /** What its keys begin with. Default `"waycraft:"`. */
  prefix?: string;
}

/** What the channels of one type share in a context. */
interface Link {
  connect(): Connection;
  shared: Connection;
  caller: Caller;
  keys: Keys;
}

const OWNER = "RedisChannel";
const LINKS = Symbol.for("routecraft.adapter.redis.channels");
const NO_OPTIONS: RedisChannelOptions = {};

function linkOf(context: CraftContext, options: RedisChannelOptions): Link {
  const links = sharedIn(context, LINKS, () => new Map<RedisChannelOptions, Link>());
  if (links.has(options)) return links.get(options)!;
  const { redisOptions, url = redisOptions ? undefined : readEnv("REDIS_URL") || undefined } =
    options;
  if (!url && !redisOptions) {
    const fix = "Set REDIS_URL, or use RedisChannel.with({ url }).";
    throw is.badOption(OWNER, "no server is named", fix);
  }
  checkConnectionOptions(OWNER, { url }, {});
  const connect = (): Connection => new Connection({ url, redisOptions }, "waycraft-direct");
  const shared = connect();
  const keys = keysUnder(options.prefix ?? "waycraft:");
  const link = { connect, shared, keys, caller: new Caller(shared, connect(), keys) };
  links.set(options, link);
  context.onStop(() => Promise.all([link.caller.close(), shared.close()]));
  return link;
}

/**
 * Carries `direct` calls between processes. One of the endpoint's consumers runs each call, at
 * most once, and the caller gets its reply, its error or a timeout. As a `channelType` by itself it
 * uses the server in `REDIS_URL`.
 */
export class RedisChannel implements DirectChannel {
  readonly #options: RedisChannelOptions;
  #handler: ((message: DirectMessage) => Promise<Exchange>) | undefined;
  #stop: (() => Promise<void>) | undefined;

  /** The engine makes one for each endpoint. */
  constructor(_endpoint: string, options: RedisChannelOptions = NO_OPTIONS) {
    this.#options = options;
  }

  /** A `channelType` with these options. */
  static with(options: RedisChannelOptions): DirectChannelType {
    checkConnectionOptions(OWNER, options, { maxConcurrent: is.count, prefix: is.text });
    return class extends RedisChannel {
      constructor(endpoint: string) {
        super(endpoint, options);
      }
    };
  }

  /** Calls the endpoint, wherever it runs. */
  async send(endpoint: string, exchange: Exchange): Promise<DirectMessage> {
    const { context } = exchange;
    // A stopping context takes no more calls from Redis, and its own must still be answered.
    if (this.#handler && context.status === "stopping") {
      return readReply(writeReply(await this.#handler(readCall(writeCall(exchange)))));
    }
    const { caller } = linkOf(context, this.#options);
    return await caller.call(endpoint, exchange, this.#options.timeoutMs ?? 30_000);
  }

  /** Starts answering the endpoint's calls. Rejects if Redis cannot be reached. */
  async subscribe(
    context: CraftContext,
    endpoint: string,
    handler: (message: DirectMessage) => Promise<Exchange>,
    onHealth: (error?: unknown) => void = () => {},
  ): Promise<void> {
    const { shared, keys, connect } = linkOf(context, this.#options);
    await shared.run((client) => client.ping());
    const { maxConcurrent = 100 } = this.#options;
    const logger = context.logger.child({ endpoint });
    const blocking = connect();
    this.#handler = handler;
    const stop = this.#stop = listen(
      { endpoint, shared, blocking, keys, maxConcurrent, logger, handler, onHealth },
    );
    // Calls from other processes could keep a drain from ever ending, and other replicas can answer.
    context.once("context:stopping", () => context.track(stop()));
  }

  /** Stops answering, once the calls that it has taken are answered. */
  async unsubscribe(): Promise<void> {
    await this.#stop?.();
    this.#handler = this.#stop = undefined;
  }
}
