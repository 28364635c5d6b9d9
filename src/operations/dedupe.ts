import { Dropped, type Exchange, flightOf, scopeOf } from "../engine/exchange.ts";
import { onExchangeEnd } from "../engine/exchange_life.ts";
import type { Flight } from "../engine/flight.ts";
import { step, type StepDefinition } from "../engine/step.ts";
import { callable, checkOptions, positive } from "../options.ts";
import { holdLease } from "../state/lease.ts";
import type { StateStore } from "../state/store.ts";
import { type KeyFunction, keyOf } from "./message_key.ts";

/** What `dedupe()` takes for a duplicate. */
export interface DedupeOptions<Body = unknown> {
  /** Gives the key. Default: a hash of the body. */
  key?: KeyFunction<Body>;
  /** How many milliseconds a key is remembered. Default: for good. */
  ttl?: number;
}

/** How long a message waits for another process that works on the same key, before it runs too. */
const PATIENCE_MS = 30_000;

/** One exchange's claim on a key, until its whole message has ended. */
interface Reservation {
  /** The exchange that passed, as one attempt at it: a retry brings another. */
  holder: Exchange;
  /** Set while the store is asked about the key or told of it. Others wait for that. */
  busy?: Promise<unknown> | undefined;
  releaseLease?: (() => Promise<void>) | undefined;
}

/** The exchange's flight and all that wait for it, across splits and `direct` calls, outermost last. */
function lineOf(exchange: Exchange): Flight[] {
  const line: Flight[] = [];
  for (let at: Flight | undefined = flightOf(exchange); at; at = at.parent?.flight) line.push(at);
  return line;
}

/** Whether the exchange's work was not done in full, as far as is known yet. */
function fellShort(exchange: Exchange): boolean {
  const line = lineOf(exchange);
  if (scopeOf(exchange).isVoid || line[0].blemished || line[0].outcome === "dropped") return true;
  return line.some(({ outcome, handled }) => outcome === "failed" || handled);
}

class Keys {
  readonly #reserved = new Map<string, Reservation>();
  readonly #store: StateStore;
  readonly #space: string;
  readonly #ttlMs: number | undefined;

  constructor(store: StateStore, space: string, ttlMs: number | undefined) {
    this.#store = store;
    this.#space = space;
    this.#ttlMs = ttlMs;
  }

  /** Resolves with whether the exchange is the first with this key. */
  async claim(key: string, holder: Exchange): Promise<boolean> {
    let other: Reservation | undefined;
    while ((other = this.#reserved.get(key))?.busy) await other.busy;
    if (other && !fellShort(other.holder)) return false;

    const mine: Reservation = { holder, releaseLease: other?.releaseLease };
    this.#reserved.set(key, mine);
    let isNew = false;
    try {
      isNew = await this.#while(mine, async () => {
        // Only a commit drops a duplicate in another process, so a holder that died drops nothing.
        if (this.#store.durable) {
          mine.releaseLease ??= await holdLease(this.#store, this.#space, key, PATIENCE_MS, holder);
        }
        return await this.#store.get(this.#space, key) === undefined;
      });
      return isNew;
    } finally {
      if (isNew) {
        onExchangeEnd(
          lineOf(holder).pop()!.exchange,
          () => this.#end(key, mine, !fellShort(holder)),
        );
      } else await this.#end(key, mine, false);
    }
  }

  async #end(key: string, mine: Reservation, commit: boolean): Promise<void> {
    if (this.#reserved.get(key) !== mine) return;
    await this.#while(mine, async () => {
      try {
        if (commit) await this.#store.set(this.#space, key, true, { ttlMs: this.#ttlMs });
      } finally {
        this.#reserved.delete(key);
        await mine.releaseLease?.();
      }
    });
  }

  #while<T>(mine: Reservation, work: () => Promise<T>): Promise<T> {
    const result = work();
    const busy: Promise<unknown> = mine.busy = result.catch(() => {}).then(() => {
      if (mine.busy === busy) mine.busy = undefined;
    });
    return result;
  }
}

export function dedupeStep(options: DedupeOptions = {}): StepDefinition {
  checkOptions("dedupe()", options, { key: callable, ttl: positive });
  return {
    operation: "dedupe",
    compile(site) {
      const keys = new Keys(site.route.context.state, site.route.stateSpace("dedupe"), options.ttl);
      const duplicate = new Dropped("duplicate");
      return site.wrap(step("dedupe", async (exchange) => {
        const key = await keyOf(exchange, options.key, "dedupe()");
        return await keys.claim(key, exchange) ? undefined : duplicate;
      }));
    },
  };
}
