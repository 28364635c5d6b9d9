import { type Deferred, deferred } from "../values/maybe_promise.ts";

/** Counts unfinished work, and lets others wait until none is left. */
export class WaitGroup {
  count = 0;
  #zero: Deferred<void> | undefined;

  add(): void {
    this.count++;
  }

  done(): void {
    if (--this.count > 0 || !this.#zero) return;
    this.#zero.resolve();
    this.#zero = undefined;
  }

  /** Resolves the next time that the count is 0. */
  idle(): Promise<void> {
    return this.count === 0 ? Promise.resolve() : (this.#zero ??= deferred()).promise;
  }
}
