import { RoutecraftError } from "../errors.ts";
import type { MaybePromise } from "../values/maybe_promise.ts";
import { WaitLine } from "./wait_line.ts";

/** How many calls may run, and how many may wait. */
export interface BulkheadOptions {
  /** The most calls that run at once. Default 10. */
  capacity?: number;
  /** The most calls that wait. One more fails with RC6003. Default 10. */
  queueSize?: number;
}

export class Bulkhead {
  #running = 0;
  readonly #line = new WaitLine();
  readonly #capacity: number;
  readonly #queueSize: number;

  constructor({ capacity = 10, queueSize = 10 }: BulkheadOptions = {}) {
    this.#capacity = capacity;
    this.#queueSize = queueSize;
  }

  get running(): number {
    return this.#running;
  }

  /** Whether the next call would have to wait. */
  get isFull(): boolean {
    return this.#running >= this.#capacity;
  }

  /** Takes a place now, even past the capacity. */
  enterPastCapacity(): void {
    this.#running++;
  }

  /** Takes a place, or returns the wait for one. Each place must be given back with `leave`. */
  enter(caller: { readonly signal?: AbortSignal }): Promise<void> | undefined {
    if (this.#running < this.#capacity) return void this.#running++;
    if (this.#line.size < this.#queueSize) return this.#line.join(caller.signal);
    throw new RoutecraftError(
      "RC6003",
      `The bulkhead is full: ${this.#capacity} calls run and ${this.#queueSize} wait.`,
      { suggestion: "Try again later, or raise capacity or queueSize." },
    );
  }

  leave(): void {
    if (this.#running > this.#capacity || !this.#line.admitNext()) this.#running--;
  }

  async run<T>(work: () => MaybePromise<T>, caller: { readonly signal?: AbortSignal }): Promise<T> {
    const wait = this.enter(caller);
    if (wait) await wait;
    try {
      return await work();
    } finally {
      this.leave();
    }
  }
}
