/** A result stays in use this many times as long as it took, so that looking costs the routes little. */
const KEPT_FOR = 20;
const LEAST_MS = 900;
const MOST_ENTRIES = 20;

/** Keeps the results of slow reads, such as a count of all letters, for a page that asks every second. */
export class Recent {
  readonly #entries = new Map<string, { result: Promise<unknown>; staleAt: number }>();

  get<Result>(key: string, read: () => Promise<Result>): Promise<Result> {
    const startedAt = performance.now();
    const known = this.#entries.get(key);
    if (known && startedAt < known.staleAt) return known.result as Promise<Result>;
    const entry = { result: read(), staleAt: Infinity };
    entry.result.then(() => {
      const now = performance.now();
      entry.staleAt = now + Math.max(LEAST_MS, (now - startedAt) * KEPT_FOR);
    }, () => entry.staleAt = 0);
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    if (this.#entries.size > MOST_ENTRIES) this.#entries.delete(this.#entries.keys().next().value!);
    return entry.result;
  }

  clear(): void {
    this.#entries.clear();
  }
}
