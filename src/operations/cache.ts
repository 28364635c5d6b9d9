import { type Exchange, scopeOf } from "../engine/exchange.ts";
import { type ExchangeHeaders, OPERATION } from "../engine/headers.ts";
import { detailsOf } from "../engine/route_events.ts";
import { runStep, step, type Verdict, type WrapperDefinition } from "../engine/step.ts";
import { messageOf } from "../errors.ts";
import { callable, checkOptions, oneOf, positive } from "../options.ts";
import { abortable } from "../resilience/sleep.ts";
import { copy } from "../values/copy.ts";
import { deferred } from "../values/maybe_promise.ts";
import { type KeyFunction, keyOf } from "./message_key.ts";

/** What `cache()` keeps, and for how long. */
export interface CacheOptions<Body = unknown> {
  /** Gives the key. Default: a hash of the body. */
  key?: KeyFunction<Body>;
  /** How many milliseconds a result is kept. Default: for good. */
  ttl?: number;
  /** `"exchange"` also keeps the headers that the step set. Default `"body"`. */
  scope?: "body" | "exchange";
}

/** The stored form of a result. */
interface Entry {
  body: unknown;
  headers?: ExchangeHeaders;
}

/** What those who waited for a computation get: its result, its failure, or a turn of their own. */
type Shared = { entry: Entry } | { error: unknown } | undefined;

function changedHeaders(before: ExchangeHeaders, { headers }: Exchange): ExchangeHeaders {
  return Object.fromEntries(
    Object.entries(headers).filter(([name, value]) => value !== before[name] && name !== OPERATION),
  );
}

export function cacheWrapper(options: CacheOptions = {}): WrapperDefinition {
  checkOptions("cache()", options, {
    key: callable,
    ttl: positive,
    scope: oneOf("body", "exchange"),
  });
  return {
    operation: "cache",
    wrap(inner, { route }) {
      const { state } = route.context;
      const space = route.stateSpace("cache");
      const restored = route.events.topic("exchange:restored");
      const computing = new Map<string, Promise<Shared>>();

      const restore = (exchange: Exchange, entry: Entry): undefined => {
        const { body, headers } = copy(entry);
        exchange.body = body;
        Object.assign(exchange.headers, headers);
        if (restored.active) restored.emit({ ...detailsOf(exchange), source: "cache" }, exchange);
      };
      // A cache only saves work, so a store that fails must not fail the message.
      const shrug = (exchange: Exchange) => (err: unknown): undefined => {
        exchange.logger.warn({ err }, `cache() goes on without its store: ${messageOf(err)}`);
      };

      const compute = async (exchange: Exchange, key: string): Promise<Verdict> => {
        const { promise, resolve } = deferred<Shared>();
        let shared: Shared;
        const handOver = (): void => {
          if (computing.get(key) === promise) computing.delete(key);
          resolve(shared);
        };
        computing.set(key, promise);
        // A timed-out step that ignores its signal may never return, and must not block its key.
        exchange.signal.addEventListener("abort", handOver);
        try {
          scopeOf(exchange).throwIfAborted();
          const stored = await state.get(space, key).catch(shrug(exchange)) as Entry | undefined;
          if (stored) return restore(exchange, (shared = { entry: stored }).entry);
          const before = { ...exchange.headers };
          const verdict = await runStep(inner, exchange);
          if (verdict || scopeOf(exchange).aborted) return verdict;
          const entry: Entry = { body: copy(exchange.body) };
          if (options.scope === "exchange") entry.headers = changedHeaders(before, exchange);
          shared = { entry };
          await state.set(space, key, entry, { ttlMs: options.ttl }).catch(shrug(exchange));
        } catch (error) {
          if (!scopeOf(exchange).aborted) shared = { error };
          throw error;
        } finally {
          exchange.signal.removeEventListener("abort", handOver);
          handOver();
        }
      };

      return step(inner.operation, async (exchange) => {
        const key = await keyOf(exchange, options.key, "cache()");
        for (let running; (running = computing.get(key));) {
          const shared = await abortable(running, exchange.signal);
          if (shared && "error" in shared) throw shared.error;
          if (shared) return restore(exchange, shared.entry);
        }
        return compute(exchange, key);
      });
    },
  };
}
