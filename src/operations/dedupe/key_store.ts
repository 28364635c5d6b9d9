import { holdsAny } from "../../engine/exchange/deadlock.ts";
import { scopeOf } from "../../engine/exchange/exchange.ts";
import { sleep } from "../../resilience/sleep.ts";
import { holdLease } from "../../state/lease.ts";
import type { StateStore } from "../../state/store.ts";
import type { Holder } from "./holder.ts";

/**
 * How long a message that holds another key, or a place, waits for another process before it runs
 * too. That process may be waiting for what this message holds, and neither can see the circle.
 */
const PATIENCE_MS = 30_000;
const POLL_MS = 100;

/** What is stored under a key that has not committed. A key that has committed holds `true`. */
interface Undecided {
  /** The process that works on it. The mark counts only while that process holds its own lease. */
  heldBy?: string | undefined;
  /** The result of a `direct` route that did its work, for a caller that has not finished. */
  answer?: { body: unknown } | undefined;
}

/** The right to run the message with one key, which other processes respect. */
export interface Claim {
  answer: Undecided["answer"];
  /** Stores `answer`. */
  save(): Promise<void>;
  /** Commits the key or gives it up, and lets other processes at it. */
  end(commits: boolean): Promise<void>;
}

/**
 * The keys of one `dedupe()` step in the state store. A claim is a lease on its key. An aggregate
 * may keep a million keys undecided, and renewing as many leases would never finish, so those keys
 * are marked with the name of this process instead, which renews one lease for them all.
 */
export class KeyStore {
  readonly #state: StateStore;
  readonly #space: string;
  readonly #ttlMs: number | undefined;
  #self: string | undefined;
  #marks = 0;
  #ownLease: Promise<(() => Promise<void>) | undefined> | undefined;

  constructor(state: StateStore, space: string, ttlMs: number | undefined) {
    this.#state = state;
    this.#space = space;
    this.#ttlMs = ttlMs;
  }

  /** Resolves with nothing if the key has committed. It waits for another process that works on it. */
  async claim(key: string, holder: Holder): Promise<Claim | undefined> {
    const [state, space] = [this.#state, this.#space];
    const giveUpAt = holdsAny(scopeOf(holder.exchange)) ? Date.now() + PATIENCE_MS : Infinity;
    for (;; await sleep(POLL_MS, holder.exchange.signal)) {
      const patienceMs = giveUpAt - Date.now();
      let releaseLease = state.durable
        ? await holdLease(state, space, key, patienceMs, holder.exchange)
        : undefined;
      try {
        const stored = await state.get(space, key) as true | Undecided | undefined;
        // An answer is of use only to a caller that goes on with it.
        if (stored === true || (stored?.answer && !holder.own.isCall)) return undefined;
        if (patienceMs > 0 && await this.#isAliveElsewhere(stored?.heldBy)) continue;
        if (Date.now() >= giveUpAt) {
          holder.exchange.logger.warn(
            `dedupe() waited ${PATIENCE_MS} ms for another process, and now runs a possible duplicate.`,
          );
        }
        if (state.durable && holder.isAggregated) return await this.#mark(key, stored);
        const claim = this.#claimOf(key, stored, undefined, releaseLease);
        releaseLease = undefined;
        return claim;
      } finally {
        await releaseLease?.();
      }
    }
  }

  async #mark(key: string, stored: Undecided | undefined): Promise<Claim> {
    const unmark = async (): Promise<void> => {
      if (--this.#marks > 0) return;
      const lease = this.#ownLease;
      this.#ownLease = this.#self = undefined;
      await (await lease?.catch(() => {}))?.();
    };
    this.#marks++;
    try {
      const self = this.#self ??= `process:${crypto.randomUUID()}`;
      await (this.#ownLease ??= holdLease(this.#state, this.#space, self, 0, {}));
      const claim = this.#claimOf(key, stored, self, unmark);
      await claim.save();
      return claim;
    } catch (error) {
      await unmark();
      throw error;
    }
  }

  #claimOf(
    key: string,
    stored: Undecided | undefined,
    heldBy: string | undefined,
    release: (() => Promise<void>) | undefined,
  ): Claim {
    const write = (value: true | Undecided): Promise<void> =>
      this.#state.set(this.#space, key, value, { ttlMs: this.#ttlMs });
    const claim: Claim = {
      answer: stored?.answer,
      save: () => write({ heldBy, answer: claim.answer }),
      end: async (commits) => {
        try {
          if (commits) await write(true);
          else if (claim.answer) await write({ answer: claim.answer });
          else if (heldBy || stored) await this.#state.delete(this.#space, key);
        } finally {
          await release?.();
        }
      },
    };
    return claim;
  }

  async #isAliveElsewhere(process: string | undefined): Promise<boolean> {
    if (process === undefined || process === this.#self) return false;
    // Everybody asks under one owner's name, so that two who ask at once do not keep each other out.
    return !await this.#state.acquire(this.#space, process, "asker", POLL_MS);
  }
}
