import { Redis, type RedisOptions } from "ioredis";
import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import * as is from "../../src/options.ts";
import { setDelay } from "../../src/resilience/sleep.ts";
import { serverUrl } from "../../src/values/server_url.ts";

/**
 * ioredis documents them.
 *
 * @internal
 */
export type IoredisOptions = RedisOptions;

/** Which Redis or Valkey server to use. */
export interface RedisConnectionOptions {
  /** Such as `redis://:password@host:6379/2`, or `rediss://` for TLS. It wins over `redisOptions`. */
  url?: string;
  /** Handed to ioredis. Waycraft reconnects by itself, so `retryStrategy` has no effect. */
  redisOptions?: IoredisOptions;
  /** How long a call may take, connecting included. Default 5000. */
  timeoutMs?: number;
}

const RULES = { url: is.anything, redisOptions: is.record, timeoutMs: is.positive };

/** Checks the options of anything that connects. `rules` are for its other options. */
export function checkConnectionOptions(
  owner: string,
  options: RedisConnectionOptions,
  rules: Record<string, is.Rule>,
): void {
  if (typeof options === "string") throw is.badOption(owner, "the URL must be given as { url }");
  is.checkOptions(owner, options, { ...RULES, ...rules });
  if (options.url !== undefined) serverUrl(owner, options.url, ["redis", "rediss"]);
}

export { RECONNECT } from "../bus/broker/recovery.ts";

/** Replies that say "not now" or "not here": a new connection may find a server that can. */
const PASSING = /(^|: -)(LOADING|READONLY|MASTERDOWN|BUSY|TRYAGAIN|ERR max number of clients)\b/;

const FULL = /\bOOM\b/;
const FIXES: [RegExp, string][] = [
  [FULL, "It is full. Let consumers catch up, set or lower maxLen, or raise its maxmemory."],
  [/\bNOPERM\b|can't (run|access)/, "Give its user that right with ACL SETUSER."],
];

/**
 * One connection, made on first need and again after it is lost. Nothing is queued for later or
 * sent twice behind the caller's back, so a call that failed to connect has had no effect.
 */
export class Connection {
  readonly timeoutMs: number;
  readonly #options: RedisConnectionOptions;
  readonly #name: string;
  readonly #prepare: ((client: Redis) => Promise<void>) | undefined;
  #client: Redis | undefined;
  #opening: Promise<Redis> | undefined;
  #isOpen = false;
  #address = "";
  /** Why the connection that is being made has not succeeded yet. */
  #obstacle: unknown;

  /** `prepare` runs on each new connection, before any call. */
  constructor(
    options: RedisConnectionOptions,
    name: string,
    prepare?: (client: Redis) => Promise<void>,
  ) {
    this.timeoutMs = options.timeoutMs ?? 5000;
    this.#options = options;
    this.#name = name;
    this.#prepare = prepare;
  }

  /** Rejects with a `RoutecraftError`, at the latest after the timeout and `blockMs`. */
  run<T>(work: (client: Redis) => Promise<T>, blockMs = 0): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#client?.status === "end") this.#drop(this.#client);
      const opening = this.#opening ??= this.#open();
      const client = this.#client!;
      const result = this.#isOpen ? work(client) : opening.then(work);
      const cancel = setDelay(() => {
        const why = !this.#isOpen && this.#obstacle ? ` (${messageOf(this.#obstacle)})` : "";
        this.#drop(client);
        reject(this.#explain(new Error(`no answer within ${this.timeoutMs} ms${why}`)));
      }, this.timeoutMs + blockMs);
      result.then((value) => {
        cancel();
        resolve(value);
      }, (error) => {
        cancel();
        if (PASSING.test(messageOf(error))) this.#drop(client);
        reject(this.#explain(error));
      });
    });
  }

  /** Resolves when the socket is gone. Calls that still wait fail, and a later one connects again. */
  async close(): Promise<void> {
    const client = this.#client;
    if (!client) return;
    const ended = client.status === "end" || new Promise((resolve) => client.once("end", resolve));
    this.#drop(client);
    await ended;
  }

  async #open(): Promise<Redis> {
    const { url, redisOptions } = this.#options;
    const settings = {
      connectionName: this.#name.replace(/[^!-~]/g, "_"),
      disconnectTimeout: 200,
      maxLoadingRetryTime: 200,
      ...redisOptions,
      lazyConnect: true,
      enableOfflineQueue: false,
      retryStrategy: null,
      replyMapping: "legacy" as const,
    };
    // ioredis would miss the TLS in a scheme that is not in lower case.
    const client = this.#client = url
      ? new Redis(new URL(url).href, settings)
      : new Redis(settings);
    this.#address = addressOf(client.options);
    this.#obstacle = undefined;
    client.on("sentinelError", (error) => this.#obstacle = error);
    // ioredis tells why only here, and would go on in database 0 if it cannot select the one named.
    let failure: unknown;
    client.on("error", (error) => {
      // It goes on asking the Sentinels after this one, and may yet connect.
      if (!/^All sentinels are unreachable/.test(error.message)) failure ??= error;
    });
    try {
      await client.connect();
      if (failure) throw failure;
      await this.#prepare?.(client);
    } catch (error) {
      this.#drop(client);
      throw failure ?? error;
    }
    this.#isOpen = this.#client === client;
    return client;
  }

  #drop(client: Redis): void {
    if (client.status !== "end") client.disconnect();
    if (this.#client !== client) return;
    this.#client = this.#opening = undefined;
    this.#isOpen = false;
  }

  /** ioredis's error is not kept as the cause: it holds the command, with passwords and payloads. */
  #explain(error: unknown): RoutecraftError {
    if (error instanceof RoutecraftError) return error;
    const server = `Redis ${this.#address}`;
    const said = messageOf(error).replace(/, with args beginning.*|\.$/s, "") ||
      String(fieldOf(error, "code"));
    if (/^(NOAUTH|WRONGPASS)\b/.test(said)) {
      return new RoutecraftError("RC5012", `${server} did not accept the credentials.`, {
        suggestion: "Check the user name and the password.",
      });
    }
    if (fieldOf(error, "name") !== "ReplyError" || PASSING.test(said)) {
      return new RoutecraftError("RC5010", `Cannot reach ${server}: ${said}.`, {
        suggestion: this.#options.redisOptions?.sentinels
          ? "Check that they are up, and that redisOptions has the right sentinels and name."
          : "Check that it is up, and that the URL is right.",
      });
    }
    return new RoutecraftError("RC5015", `${server} refused a command: ${said}.`, {
      retryable: /\b(OOM|MISCONF|NOGROUP|UNBLOCKED)\b/.test(said),
      suggestion: FIXES.find(([pattern]) => pattern.test(said))?.[1],
    });
  }
}

function addressOf({ sentinels, name, path, host, port }: RedisOptions): string {
  if (!sentinels) return `at ${path ?? `${host}:${port}`}`;
  const all = sentinels.map(({ host = "localhost", port = 26379 }) => `${host}:${port}`);
  return `"${name}" through the Sentinels at ${all.join(", ")}`;
}

/** Whether Redis refused a write because it has reached its `maxmemory`. */
export const isFull = (error: unknown): boolean => FULL.test(messageOf(error));
