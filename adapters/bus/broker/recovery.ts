import { backoffAfter, pause } from "../../../src/kit/mod.ts";
import type { ReaderOptions } from "../adapter.ts";

/** The waits of a consumer that has lost its server. */
export const RECONNECT = { backoffMs: 50, exponential: true, maxBackoffMs: 2000, jitter: 0.2 };

/** Brings a reader back after any failure, and reports it as unhealthy until then. */
export class Recovery {
  readonly #options: ReaderOptions;
  readonly #join: () => Promise<void>;
  readonly #closing = new AbortController();
  #running: Promise<void> | undefined;
  #failures = 0;

  /** `join` makes all that the reader needs, on the broker and here. */
  constructor(options: ReaderOptions, join: () => Promise<void>) {
    this.#options = options;
    this.#join = join;
  }

  get isUnderWay(): boolean {
    return this.#running !== undefined;
  }

  readonly begin = (error: unknown): void => {
    if (this.#closing.signal.aborted) return;
    this.#failures++;
    this.#options.onHealth(error);
    this.#running ??= this.#rejoin();
  };

  /** Resolves when no join is running, and none will. */
  async close(): Promise<void> {
    this.#closing.abort();
    await this.#running;
  }

  async #rejoin(): Promise<void> {
    for (
      let tries = 1;
      await pause(backoffAfter(tries, RECONNECT), this.#closing.signal);
      tries++
    ) {
      const before = this.#failures;
      await this.#join().catch(this.begin);
      if (this.#failures > before || this.#closing.signal.aborted) continue;
      this.#running = undefined;
      this.#options.onHealth();
      return this.#options.onAvailable();
    }
  }
}
