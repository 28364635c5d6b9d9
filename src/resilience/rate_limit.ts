import { RoutecraftError } from "../errors.ts";
import { setDelay } from "./sleep.ts";
import { WaitLine } from "./wait_line.ts";

const MAX_WAITING = 10_000;
// Timers fire late, and never more than once a millisecond. A caller that is behind by no more
// than this keeps the schedule, or high rates could not be reached.
const CATCH_UP_MS = 10;

/** Spaces calls evenly, in the order that they came. */
export class RateLimit {
  #nextAt = -Infinity;
  #cancel: (() => void) | undefined;
  readonly #line = new WaitLine();
  readonly #intervalMs: number;

  constructor(intervalMs: number) {
    this.#intervalMs = intervalMs;
  }

  /** Takes the next slot, or returns the wait for one. */
  take(caller: { readonly signal?: AbortSignal }): Promise<void> | undefined {
    if (this.#line.size === 0 && this.#claim()) return undefined;
    if (this.#line.size >= MAX_WAITING) {
      throw new RoutecraftError("RC5013", `${MAX_WAITING} calls already wait for the rate limit.`, {
        suggestion: "Send fewer at once, or raise the rate.",
        retryAfterMs: Math.ceil(this.#intervalMs),
      });
    }
    const turn = this.#line.join(caller.signal);
    this.#schedule();
    return turn.catch((reason) => {
      this.#schedule();
      throw reason;
    });
  }

  #claim(): boolean {
    const now = performance.now();
    if (now < this.#nextAt) return false;
    this.#nextAt = (now - this.#nextAt > CATCH_UP_MS ? now : this.#nextAt) + this.#intervalMs;
    return true;
  }

  #schedule(): void {
    if (this.#line.size === 0) {
      this.#cancel?.();
      this.#cancel = undefined;
      return;
    }
    this.#cancel ??= setDelay(() => {
      this.#cancel = undefined;
      while (this.#line.size > 0 && this.#claim()) this.#line.admitNext();
      this.#schedule();
    }, Math.max(0, Math.ceil(this.#nextAt - performance.now())));
  }
}
