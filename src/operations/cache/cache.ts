import type { Exchange } from "../../api/exchange.ts";
import { hold, mayDeadlock, release } from "../../engine/exchange/deadlock.ts";
import { scopeOf } from "../../engine/exchange/exchange.ts";
import { asUnreported, failuresIn, toThrown } from "../../engine/exchange/failures.ts";
import type { Verdict } from "../../engine/exchange/verdict.ts";
import type { WrapperDefinition } from "../../engine/pipeline/definition.ts";
import { detailsOf } from "../../engine/pipeline/route_events.ts";
import type { Step, StepResult } from "../../engine/pipeline/step.ts";
import { callable, checkOptions, oneOf, text } from "../../options.ts";
import { sha256 } from "../../values/fingerprint.ts";
import { abortable } from "../../resilience/sleep.ts";
import { dataText } from "../../state/codec.ts";
import { type Duration, positiveDuration } from "../../values/duration.ts";
import { deferred } from "../../values/maybe_promise.ts";
import { type KeyFunction, keyOf } from "../message_key.ts";
import { applyEntry, type Entry, fits, Recording } from "./entry.ts";
import { EntryStore } from "./entry_store.ts";

/** What `cache()` keeps, and for how long. */
export interface CacheOptions<Body = unknown> {
  /** Gives the key. Default: a hash of the body. */
  key?: KeyFunction<Body>;
  /** How long a result is kept: milliseconds, or text such as `"10m"`. Default: for good. */
  ttl?: Duration;
  /** `"exchange"` also keeps the headers that the step set. Default `"body"`. */
  scope?: "body" | "exchange";
  /** Keeps the entries when the step's code changes. Without it, changed code starts afresh. */
  name?: string;
}

/** What those who waited for another message's call get: its entry, its failure, or nothing. */
type Shared = { entry: Entry } | { thrown: unknown } | undefined;

export function cacheWrapper(options: CacheOptions = {}): WrapperDefinition {
  checkOptions("cache()", options, {
    key: callable,
    ttl: positiveDuration,
    scope: oneOf("body", "exchange"),
    name: text,
  });
  return {
    operation: "cache",
    wrap(next, place) {
      const { route, definition: { caches = "body" } } = place;
      const entries = new EntryStore(place, options);
      const restored = route.events.topic("exchange:restored");
      const calls = new Map<string, Promise<Shared>>();

      const hit = (entry: Entry, step: Step, exchange: Exchange): StepResult => {
        scopeOf(exchange).throwIfAborted();
        if (restored.active) restored.emit({ ...detailsOf(exchange), source: "cache" }, exchange);
        return applyEntry(entry, step, exchange);
      };

      /** Looks in the store, and otherwise calls the step. `share` tells those who wait. */
      const lookUp = async (
        key: string,
        step: Step,
        exchange: Exchange,
        share: (shared: Shared) => void,
      ): Promise<Verdict> => {
        const stored = await entries.get(key, exchange);
        if (stored && await fits(stored, exchange)) {
          share({ entry: stored });
          return await hit(stored, step, exchange);
        }
        const recording = new Recording(step, exchange, caches, options.scope === "exchange");
        let verdict: Verdict;
        try {
          verdict = await next(recording.step, exchange);
        } catch (thrown) {
          if (!scopeOf(exchange).aborted && !recording.hasResult) share({ thrown });
          throw thrown;
        }
        const entry = await recording.entry();
        if (!entry || scopeOf(exchange).aborted) return verdict;
        await entries.set(key, entry, exchange);
        share({ entry });
        return verdict;
      };

      /** Makes other messages with this key wait for this one's result. */
      const lead = async (key: string, step: Step, exchange: Exchange): Promise<Verdict> => {
        const { promise, resolve } = deferred<Shared>();
        const share = (shared: Shared): void => {
          if (calls.get(key) === promise) calls.delete(key);
          resolve(shared);
        };
        const giveUp = (): void => share(undefined);
        const scope = scopeOf(exchange);
        scope.throwIfAborted();
        calls.set(key, promise);
        hold(scope, calls);
        // A timed-out step that ignores its signal may never return, and must not block its key.
        exchange.signal.addEventListener("abort", giveUp);
        try {
          return await lookUp(key, step, exchange, share);
        } finally {
          exchange.signal.removeEventListener("abort", giveUp);
          release(scope, calls);
          giveUp();
        }
      };

      return async (step, exchange) => {
        let key = await keyOf(exchange, options.key, "cache()");
        if (caches === "body for body" && options.key) {
          const input = dataText(exchange.body);
          if (input === undefined) return await next(step, exchange);
          key = `hash:${await sha256(key + input)}`;
        }
        for (let call; (call = calls.get(key));) {
          if (mayDeadlock(scopeOf(exchange), calls)) {
            return await lookUp(key, step, exchange, () => {});
          }
          const shared = await abortable(call, exchange.signal);
          if (!shared) continue;
          if ("thrown" in shared) throw toThrown(asUnreported(failuresIn(shared.thrown)));
          if (await fits(shared.entry, exchange)) return await hit(shared.entry, step, exchange);
        }
        return await lead(key, step, exchange);
      };
    },
  };
}
