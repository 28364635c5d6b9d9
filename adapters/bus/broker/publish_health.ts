import { fieldOf, isRetryable } from "../../../src/errors.ts";
import { pause } from "../../../src/kit/mod.ts";

const PROBE_EVERY_MS = 500;

/**
 * Whether a broker takes events. After a failure it finds out by itself when that has passed, since a
 * process that reports itself unhealthy may be given nothing more to publish.
 */
export class PublishHealth {
  readonly #probe: () => Promise<void>;
  readonly #listeners = new Set<(error?: unknown) => void>();
  /** Set from a failure until the next success. */
  #outage: { error: unknown; probing: AbortController } | undefined;

  /** `probe` rejects for as long as an event would be refused. */
  constructor(probe: () => Promise<void>) {
    this.#probe = probe;
  }

  watch(listener: (error?: unknown) => void): () => void {
    this.#listeners.add(listener);
    if (this.#outage) listener(this.#outage.error);
    return () => void this.#listeners.delete(listener);
  }

  failed(error: unknown): void {
    // Other errors are about one topic, such as a key of the wrong type.
    const isServers = isRetryable(error) || fieldOf(error, "code") === "RC5012";
    if (this.#outage || !isServers) return;
    this.#outage = { error, probing: new AbortController() };
    this.#keepProbing(this.#outage.probing.signal);
    for (const listener of this.#listeners) listener(error);
  }

  succeeded(): void {
    if (!this.#outage) return;
    this.close();
    for (const listener of this.#listeners) listener();
  }

  close(): void {
    this.#outage?.probing.abort();
    this.#outage = undefined;
  }

  async #keepProbing(signal: AbortSignal): Promise<void> {
    while (await pause(PROBE_EVERY_MS, signal)) {
      await this.#probe().then(() => signal.aborted || this.succeeded(), () => {});
    }
  }
}
