import type { CraftContext } from "../../../src/api/context.ts";
import { isRetryable, messageOf } from "../../../src/errors.ts";
import { backoffAfter } from "../../../src/kit/mod.ts";
import { finishesWithin } from "../../../src/resilience/sleep.ts";

const RETRY = { backoffMs: 500, exponential: true, maxBackoffMs: 300_000 };
/** How long a drain or a stop waits for one command. What misses it is marked later, or next run. */
const PATIENCE_MS = 10_000;

/** Acknowledgements on their way to the server. Those that wait together share one command. */
export class Marker {
  /** When what could not be marked should be tried again. */
  dueAt = Infinity;
  readonly #waiting = new Set<number>();
  readonly #context: CraftContext;
  readonly #mark: (uids: number[]) => Promise<void>;
  readonly #onDue: () => void;
  #running: Promise<unknown> | undefined;
  #failures = 0;

  constructor(context: CraftContext, mark: (uids: number[]) => Promise<void>, onDue: () => void) {
    this.#context = context;
    this.#mark = mark;
    this.#onDue = onDue;
    // Added after the pools' own teardown, so it runs before that.
    context.onStop(async () => {
      await this.#running;
      this.flush();
      await this.#running;
    });
  }

  add(uid: number): void {
    this.#waiting.add(uid);
    if (this.dueAt === Infinity) this.flush();
  }

  flush(): void {
    if (this.#running || this.#waiting.size === 0) return;
    this.#context.track(this.#running = finishesWithin(this.#run(), PATIENCE_MS));
  }

  async #run(): Promise<void> {
    this.dueAt = Infinity;
    const uids = [...this.#waiting];
    try {
      await this.#mark(uids);
      for (const uid of uids) this.#waiting.delete(uid);
      this.#failures = 0;
    } catch (err) {
      const waitMs = isRetryable(err) ? backoffAfter(++this.#failures, RETRY) : RETRY.maxBackoffMs;
      this.dueAt = Date.now() + waitMs;
      const what = `Acknowledged mail (${this.#waiting.size}) is not marked seen yet`;
      this.#context.logger.warn({ err }, `${what}: ${messageOf(err)}`);
      this.#onDue();
    } finally {
      this.#running = undefined;
    }
    if (this.#failures === 0) this.flush();
  }
}
