import { checkOptions, count } from "../options.ts";
import { decodeValue, encodeValue } from "./codec.ts";
import { DEFAULT_PAGE_SIZE, type StateStore } from "./store.ts";

/** The bounds of {@link memoryState}. Past either, a space forgets what it used longest ago. */
export interface MemoryStateOptions {
  /** The most keys in each space. Default 100,000. */
  maxEntries?: number;
  /** The most characters of keys and encoded values in each space. Default 67,108,864. */
  maxSize?: number;
}

/** Texts that expire, in order of last use. */
class Space {
  readonly entries = new Map<string, { text: string; expiresAt: number }>();
  #size = 0;
  readonly #bounds: Required<MemoryStateOptions>;

  constructor(bounds: Required<MemoryStateOptions>) {
    this.#bounds = bounds;
  }

  peek(key: string): string | undefined {
    const entry = this.entries.get(key);
    return entry && entry.expiresAt > Date.now() ? entry.text : undefined;
  }

  use(key: string): string | undefined {
    const text = this.peek(key);
    if (text === undefined) this.remove(key);
    else this.put(key, text, this.entries.get(key)!.expiresAt);
    return text;
  }

  put(key: string, text: string, expiresAt: number): void {
    this.remove(key);
    this.entries.set(key, { text, expiresAt });
    this.#size += key.length + text.length;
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

  remove(key: string): void {
    const entry = this.entries.get(key);
    if (entry) this.#size -= key.length + entry.text.length;
    this.entries.delete(key);
  }
}

/** A bounded store in this process's memory: the default when the configuration names none. */
export function memoryState(options: MemoryStateOptions = {}): StateStore {
  checkOptions("memoryState()", options, { maxEntries: count, maxSize: count });
  const { maxEntries = 100_000, maxSize = 64 * 2 ** 20 } = options;
  const spaces = new Map<string, Space>();
  const open = (name: string): Space => {
    if (!spaces.has(name)) spaces.set(name, new Space({ maxEntries, maxSize }));
    return spaces.get(name)!;
  };
  const values = (space: string): Space => open(`v:${space}`);
  const leases = (space: string): Space => open(`l:${space}`);
  const now = <T>(work: () => T): Promise<T> => new Promise((resolve) => resolve(work()));

  return {
    durable: false,
    shared: false,
    get: (space, key) =>
      now(() => {
        const text = values(space).use(key);
        return text === undefined ? undefined : decodeValue(text);
      }),
    set: (space, key, value, { ttlMs = Infinity } = {}) =>
      now(() => values(space).put(key, encodeValue(value), Date.now() + ttlMs)),
    delete: (space, key) =>
      now(() => {
        const found = values(space).peek(key) !== undefined;
        values(space).remove(key);
        return found;
      }),
    list: (space, { after, limit = DEFAULT_PAGE_SIZE } = {}) =>
      now(() => {
        const all = values(space);
        return [...all.entries.keys()]
          .filter((key) => (after === undefined || key > after) && all.peek(key) !== undefined)
          .sort().slice(0, limit)
          .map((key) => ({ key, value: decodeValue(all.entries.get(key)!.text) }));
      }),
    acquire: (space, key, owner, ttlMs) =>
      now(() => {
        if ((leases(space).peek(key) ?? owner) !== owner) return false;
        leases(space).put(key, owner, Date.now() + ttlMs);
        return true;
      }),
    release: (space, key, owner) =>
      now(() => {
        if (leases(space).peek(key) === owner) leases(space).remove(key);
      }),
    close: () => Promise.resolve(),
  };
}
