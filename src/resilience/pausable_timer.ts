import { setDelay } from "./sleep.ts";

/** Calls back after `ms`, not counting the time between each `pause()` and its `resume()`. */
export class PausableTimer {
  #dueAt: number;
  #pausedAt: number | undefined;
  #cancel: (() => void) | undefined;
  #extended = false;
  #callback: (() => void) | undefined;

  constructor(callback: () => void, ms: number) {
    this.#callback = callback;
    this.#dueAt = performance.now() + ms;
    this.#wait(ms);
  }

  pause(): void {
    this.#pausedAt = performance.now();
  }

  // The platform's timer is left running through a pause, because there may be a million of them.
  resume(): void {
    const now = performance.now();
    this.#dueAt += now - this.#pausedAt!;
    this.#pausedAt = undefined;
    this.#extended = true;
    if (!this.#cancel && this.#callback) this.#wait(this.#dueAt - now);
  }

  cancel(): void {
    this.#callback = undefined;
    this.#cancel?.();
  }

  #wait(ms: number): void {
    this.#extended = false;
    this.#cancel = setDelay(() => {
      this.#cancel = undefined;
      if (this.#pausedAt !== undefined) return;
      const left = this.#dueAt - performance.now();
      if (this.#extended && left > 0) this.#wait(left);
      else this.#callback?.();
    }, Math.max(0, Math.ceil(ms)));
  }
}
