import type { DirectMessage } from "../../../src/api/direct.ts";
import type { Exchange } from "../../../src/api/exchange.ts";
import { RoutecraftError, show } from "../../../src/errors.ts";
import { backoffAfter, pause } from "../../../src/kit/mod.ts";
import { withTimeout } from "../../../src/resilience/timeout.ts";
import { deferred } from "../../../src/values/maybe_promise.ts";
import { type Connection, RECONNECT } from "../connection.ts";
import { script } from "../script.ts";
import { type Keys, readReply, writeCall } from "./wire.ts";

const MAX_QUEUED = 10_000;
export const BLOCK_MS = 5000;

// A call is a key that expires with its caller's patience, so that nobody runs it afterwards.
const CALL = script<number>(
  "call",
  `if redis.call('LLEN', KEYS[1]) >= ${MAX_QUEUED} then return 0 end
  redis.call('SET', KEYS[2], ARGV[2], 'PX', ARGV[3])
  redis.call('LPUSH', KEYS[1], ARGV[1])
  if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[3]) then redis.call('PEXPIRE', KEYS[1], ARGV[3]) end
  return 1`,
);

const WITHDRAW = script<number>(
  "withdraw",
  `redis.call('DEL', KEYS[2])
  return redis.call('LREM', KEYS[1], -1, ARGV[1])`,
);

/** Makes one context's calls, and listens for their replies. */
export class Caller {
  readonly #id = crypto.randomUUID();
  readonly #shared: Connection;
  readonly #blocking: Connection;
  readonly #keys: Keys;
  readonly #waiting = new Map<string, (reply: string) => void>();
  readonly #closing = new AbortController();
  #listening: Promise<void> | undefined;
  #calls = 0;

  constructor(shared: Connection, blocking: Connection, keys: Keys) {
    this.#shared = shared;
    this.#blocking = blocking;
    this.#keys = keys;
  }

  async call(endpoint: string, exchange: Exchange, timeoutMs: number): Promise<DirectMessage> {
    const text = writeCall(exchange);
    const id = `${this.#id}.${++this.#calls}`;
    const keys = [this.#keys.queue(endpoint), this.#keys.call(id)];
    const reply = deferred<string>();
    const exchangeOnce = async (): Promise<string> => {
      // The margin lets the withdrawal below find the call, and tell that nobody took it.
      const ttlMs = Math.ceil(timeoutMs) + 1000;
      if (await this.#shared.run((client) => CALL(client, keys, id, text, ttlMs))) {
        if (!this.#closing.signal.aborted) this.#listening ??= this.#listen();
        return await reply.promise;
      }
      throw new RoutecraftError(
        "RC6003",
        `${MAX_QUEUED} calls already wait for ${show(endpoint)}.`,
      );
    };
    let answer: string;
    this.#waiting.set(id, reply.resolve);
    try {
      const what = `The call to ${show(endpoint)}`;
      answer = await withTimeout(exchangeOnce, timeoutMs, what, exchange.signal);
    } catch (error) {
      const timedOut = (error as RoutecraftError | undefined)?.code === "RC5011";
      if (!timedOut && !exchange.signal.aborted) throw error;
      const withdrawn = await this.#shared.run((client) => WITHDRAW(client, keys, id))
        .catch(() => 0);
      throw withdrawn && !exchange.signal.aborted ? notTaken(endpoint, timeoutMs) : error;
    } finally {
      this.#waiting.delete(id);
    }
    return readReply(answer);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all([this.#blocking.close(), this.#listening]);
  }

  async #listen(): Promise<void> {
    const { signal } = this.#closing;
    const inbox = this.#keys.inbox(this.#id);
    const deliver = (reply: string): void => {
      const gap = reply.indexOf(" ");
      this.#waiting.get(reply.slice(0, gap))?.(reply.slice(gap + 1));
    };
    for (let failures = 0; !signal.aborted;) {
      try {
        const popped = await this.#blocking
          .run((client) => client.brpop(inbox, BLOCK_MS / 1000), BLOCK_MS);
        failures = 0;
        if (!popped) continue;
        deliver(popped[1]);
        if (this.#waiting.size < 2 || signal.aborted) continue;
        (await this.#blocking.run((client) => client.rpop(inbox, 100)))?.forEach(deliver);
      } catch {
        // Replies wait in Redis meanwhile, and each call has its own timeout.
        await pause(backoffAfter(++failures, RECONNECT), signal);
      }
    }
  }
}

function notTaken(endpoint: string, timeoutMs: number): RoutecraftError {
  return new RoutecraftError(
    "RC5011",
    `No process took the call to ${show(endpoint)} within ${timeoutMs} ms, so it did not run.`,
    {
      suggestion: `Start one with .from(direct(${show(endpoint)})) on the same Redis, or more.`,
      retryable: true,
    },
  );
}
