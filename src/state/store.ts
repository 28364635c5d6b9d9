import type { Schedule } from "./schedule.ts";

/** One key of a {@link StateStore} with its value. */
export interface StateEntry {
  /** The key. */
  key: string;
  /** A copy of the value. */
  value: unknown;
}

/**
 * Where dedupe keys, cached results, checkpoints, leases and dead letters are kept. A `space`
 * groups keys, as a table does. Values come back as copies, with their dates, bytes, sets, maps
 * and bigints. A store connects on first use, and again after `close()`.
 */
export interface StateStore {
  /** Whether what it holds outlives the process. */
  readonly durable: boolean;
  /** Whether replicas on other machines use it too. */
  readonly shared: boolean;
  /** The value under a key, or `undefined` if there is none or it has expired. */
  get(space: string, key: string): Promise<unknown>;
  /** Stores a value, for `ttlMs` or for good. */
  set(space: string, key: string, value: unknown, options?: { ttlMs?: number }): Promise<void>;
  /** Removes a key. Resolves with whether it was there. */
  delete(space: string, key: string): Promise<boolean>;
  /**
   * Up to `limit` (100) entries whose keys come after `after`. ASCII keys come in byte order. With
   * `encoded`, a store that keeps the text of `encodeValue` may give that as each value, which is faster.
   */
  list(
    space: string,
    options?: { after?: string; limit?: number; encoded?: boolean },
  ): Promise<StateEntry[]>;
  /**
   * Takes a lease for `ttlMs`, atomically, or renews the one that `owner` holds. Resolves with
   * `false` if another owner has it. Leases are apart from values, even under the same key.
   */
  acquire(space: string, key: string, owner: string, ttlMs: number): Promise<boolean>;
  /** Gives a lease back, if `owner` still holds it. */
  release(space: string, key: string, owner: string): Promise<void>;
  /**
   * Where parked messages wait. A store without it keeps them through the members above, which is
   * slower, and may run a message twice after a crash.
   */
  readonly schedule?: Schedule;
  /** Called when a context is built with this store. `host.bindings` will be a Worker's `env`. */
  attach?(host: { readonly bindings: unknown }): void;
  /** Lets go of connections and files. The context calls it when it stops. */
  close(): Promise<void>;
}

/** The part of a store where a source keeps its position. */
export type Checkpoints = Pick<StateStore, "get" | "set" | "delete" | "list">;

export const DEFAULT_PAGE_SIZE = 100;

/** The space of the dead letters. */
export const LETTERS = "dead-letters";
