import { checkOptions, count } from "../options.ts";
import { snapshot } from "./snapshot.ts";
import { DEFAULT_PAGE_SIZE, type StateStore } from "./store.ts";

/** The bounds of {@link memoryState}. Past either, a space forgets what it used longest ago. */
export interface MemoryStateOptions {
  /** The most keys in each space. Default 100,000. */
  maxEntries?: number;
  /** About how many characters and bytes each space's keys and values may have. Default 67,108,864. */
  maxSize?: number;
}

interface Entry {
  value: unknown;
  size: number;
  expiresAt: number;
}

/** Values that expire, in order of last use. */
class Space {
  readonly entries = new Map<string, Entry>();
  #size = 0;
  readonly #bounds: Required<MemoryStateOptions>;

  constructor(bounds: Required<MemoryStateOptions>) {
    this.#bounds = bounds;
  }

  peek(key: string): Entry | undefined {
    const entry = this.entries.get(key);
    return entry && entry.expiresAt > Date.now() ? entry : undefined;
  }

  /** Takes the key out, and gives its entry unless that had expired. */
  remove(key: string): Entry | undefined {
    const entry = this.peek(key);
    this.#size -= this.entries.get(key)?.size ?? 0;
    this.entries.delete(key);
    return entry;
  }

  set(key: string, value: unknown, ttlMs: number): void {
    const entry = { value, size: key.length, expiresAt: Date.now() + ttlMs };
    entry.value = snapshot(value, entry);
    this.put(key, entry);
  }

  put(key: string, entry: Entry): void {
    this.remove(key);
    this.entries.set(key, entry);
    this.#size += entry.size;
    if (!this.#exceeds(1)) return;
    // Each pass first walks over the slots that earlier ones emptied, so it frees more than one.
    for (const oldest of this.entries.keys()) {
      if (oldest === key || !this.#exceeds(0.99)) break;
      this.remove(oldest);
    }
  }

  #exceeds(share: number): boolean {
    const { maxEntries, maxSize } = this.#bounds;
    return this.entries.size > Math.ceil(maxEntries * share) || this.#size > maxSize * share;
  }
}

/** A bounded store in this process's memory: the default when the configuration names none. */
export function memoryState(options: MemoryStateOptions = {}): StateStore {
  checkOptions("memoryState()", options, { maxEntries: count, maxSize: count });
  const { maxEntries = 100_000, maxSize = 64 * 2 ** 20 } = options;
  const spaces = new Map<string, Space>();
  const within = <T>(name: string, work: (space: Space) => T): Promise<T> =>
    new Promise((resolve) => {
      if (!spaces.has(name)) spaces.set(name, new Space({ maxEntries, maxSize }));
      resolve(work(spaces.get(name)!));
    });

  return {
    durable: false,
    shared: false,
    get: (space, key) =>
      within(`v:${space}`, (values) => {
        const entry = values.remove(key);
        if (entry) values.put(key, entry);
        return snapshot(entry?.value);
      }),
    set: (space, key, value, { ttlMs = Infinity } = {}) =>
      within(`v:${space}`, (values) => values.set(key, value, ttlMs)),
    delete: (space, key) => within(`v:${space}`, (values) => !!values.remove(key)),
    list: (space, { after, limit = DEFAULT_PAGE_SIZE } = {}) =>
      within(`v:${space}`, (values) =>
        [...values.entries.keys()]
          .filter((key) => (after === undefined || key > after) && values.peek(key))
          .sort().slice(0, limit)
          .map((key) => ({ key, value: snapshot(values.entries.get(key)!.value) }))),
    acquire: (space, key, owner, ttlMs) =>
      within(`l:${space}`, (leases) => {
        if ((leases.peek(key)?.value ?? owner) !== owner) return false;
        leases.set(key, owner, ttlMs);
        return true;
      }),
    release: (space, key, owner) =>
      within(`l:${space}`, (leases) => {
        if (leases.peek(key)?.value === owner) leases.remove(key);
      }),
    close: () => Promise.resolve(),
  };
}
