import { fieldOf, isRetryable, RoutecraftError } from "../errors.ts";
import type { MaybePromise } from "../values/maybe_promise.ts";

/** When a circuit opens, and for how long. */
export interface CircuitBreakerOptions {
  /** How many failures in a row open it. Default 5. */
  threshold?: number;
  /** Milliseconds until one trial call is let through. Default 30,000. */
  halfOpenAfter?: number;
  /** Which errors count. Default: timeouts, and all whose `retryable` is not `false`. */
  failOn?: (error: Error) => boolean;
}

export type CircuitChange = "opened" | "halfOpened" | "closed";

/** Bad input says nothing of the peer's health, so by default it does not count. */
export function blamesPeer(error: unknown): boolean {
  return isRetryable(error) || fieldOf(error, "name") === "TimeoutError";
}

export class CircuitBreaker {
  #failures = 0;
  #refusesUntil: number | undefined;
  // Rises with each change of state, so that a call which began before one cannot undo it.
  #generation = 0;
  readonly #options: CircuitBreakerOptions;
  readonly #onChange: ((change: CircuitChange) => void) | undefined;

  constructor(options: CircuitBreakerOptions = {}, onChange?: (change: CircuitChange) => void) {
    this.#options = options;
    this.#onChange = onChange;
  }

  /** Runs `work`, or rejects with RC6002 while the circuit is open. A failure does not count if `isCancelled`. */
  async run<T>(work: () => MaybePromise<T>, isCancelled?: () => boolean): Promise<T> {
    const { threshold = 5, failOn = blamesPeer } = this.#options;
    const trial = this.#admit();
    const generation = this.#generation;
    try {
      const result = await work();
      if (generation === this.#generation) {
        this.#failures = 0;
        if (trial) this.#change("closed");
      }
      return result;
    } catch (error) {
      if (generation !== this.#generation) throw error;
      if (!isCancelled?.() && failOn(error as Error)) {
        if (trial || ++this.#failures >= threshold) this.#change("opened");
      } else if (trial) this.#refusesUntil = performance.now();
      throw error;
    }
  }

  /** Returns whether this call is the trial. A trial that hangs is replaced after one period. */
  #admit(): boolean {
    if (this.#refusesUntil === undefined) return false;
    const retryAfterMs = Math.ceil(this.#refusesUntil - performance.now());
    if (retryAfterMs > 0) {
      throw new RoutecraftError("RC6002", "The circuit is open after repeated failures.", {
        suggestion: `Try again in ${retryAfterMs} ms.`,
        retryAfterMs,
      });
    }
    this.#change("halfOpened");
    return true;
  }

  #change(change: CircuitChange): void {
    const { halfOpenAfter = 30_000 } = this.#options;
    this.#generation++;
    this.#failures = 0;
    this.#refusesUntil = change === "closed" ? undefined : performance.now() + halfOpenAfter;
    this.#onChange?.(change);
  }
}
