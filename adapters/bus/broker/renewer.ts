import { finishesWithin, setDelay } from "../../../src/resilience/sleep.ts";

/**
 * Renews the claims of all the readers of one adapter together: they share an event loop, so a
 * handler that computes for one of them keeps the timers of all from running.
 */
export class Renewer {
  readonly #everyMs: number;
  /** Each reader's renewal, and its call that has not ended yet. */
  readonly #readers = new Map<() => Promise<void>, Promise<void> | undefined>();
  #dueAt = Infinity;
  #cancelTimer: (() => void) | undefined;
  #round: Promise<void> | undefined;

  constructor(everyMs: number) {
    this.#everyMs = everyMs;
  }

  /** `renew` must not reject. Returns the function that ends its calls, and waits for the last. */
  add(renew: () => Promise<void>): () => Promise<void> {
    this.#readers.set(renew, undefined);
    if (this.#readers.size === 1) this.#schedule();
    return async () => {
      const unfinished = this.#readers.get(renew);
      this.#readers.delete(renew);
      if (this.#readers.size === 0) this.#cancelTimer?.();
      await unfinished;
    };
  }

  /** The renewal that is under way or overdue, if there is one. */
  renewIfDue(): Promise<void> | undefined {
    return performance.now() < this.#dueAt ? this.#round : this.#renewAll();
  }

  #renewAll(): Promise<void> {
    if (this.#round) return this.#round;
    for (const [renew, unfinished] of this.#readers) {
      if (unfinished) continue;
      const ended = (): unknown => this.#readers.has(renew) && this.#readers.set(renew, undefined);
      this.#readers.set(renew, renew().finally(ended));
    }
    // Handlers wait for this, and must not wait out the whole timeout of a silent server.
    const all = Promise.all(this.#readers.values());
    return this.#round = finishesWithin(all, this.#everyMs).then(() => {
      this.#round = undefined;
      this.#schedule();
    });
  }

  #schedule(): void {
    this.#cancelTimer?.();
    this.#dueAt = performance.now() + this.#everyMs;
    if (this.#readers.size > 0) this.#cancelTimer = setDelay(() => this.#renewAll(), this.#everyMs);
  }
}
