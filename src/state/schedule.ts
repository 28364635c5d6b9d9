/** An entry of a {@link Schedule}. */
export interface ScheduleEntry {
  /** Its key, which is unique in the whole schedule. */
  key: string;
  /** Its content. */
  value: string;
  /** What the last change or claim set. A change applies only to the version that it expects. */
  version: string;
  /** The queue that it waits in. An entry with none is never due. */
  queue?: string | undefined;
  /** When it is due, in epoch milliseconds. For a claimed entry, that is when the claim lapses. */
  dueAt: number;
  /** How long until then, by the store's clock. */
  dueInMs: number;
  /** How often it has been claimed since a change last set this. */
  claims: number;
}

/** One change of a {@link Schedule}. It sets every field of the entry, except a `value` left out. */
export interface ScheduleChange {
  /** The entry's key. */
  key: string;
  /** The version that the entry must have, or `undefined` if there must be no entry. */
  expect: string | undefined;
  /** Its new version. */
  version: string;
  /** Its new content. `null` deletes the entry, and `undefined` keeps the content. */
  value?: string | null | undefined;
  /** The queue that it waits in. Default: none. */
  queue?: string | undefined;
  /** When it is due, in epoch milliseconds. */
  dueAt?: number | undefined;
  /** Without `dueAt`, how long from now it is due, by the store's clock. Default 0. */
  dueInMs?: number | undefined;
  /** Its count of claims. Default 0. */
  claims?: number | undefined;
  /** For an entry with no queue: how long until it counts as deleted. Default: never. */
  ttlMs?: number | undefined;
}

/** Entries that wait in queues until they are due. A queue's order is by due time, then version. */
export interface Schedule {
  /** The longest `value` that it can keep, in UTF-8 bytes. Default 16 MiB. */
  readonly maxValueBytes?: number;
  /** The most changes that one commit may have. Default 1,000. */
  readonly maxChanges?: number;
  /** One entry. */
  get(key: string): Promise<ScheduleEntry | undefined>;
  /**
   * Applies all the changes, atomically. If any entry is not as its change expects, it applies none
   * and resolves with `false`. No key comes twice.
   */
  commit(changes: readonly ScheduleChange[]): Promise<boolean>;
  /**
   * Takes the first `limit` entries that are due by the store's clock, and gives them in order.
   * Each gets `version`, counts one more claim, and is due again after `leaseMs`.
   */
  claim(queue: string, limit: number, leaseMs: number, version: string): Promise<ScheduleEntry[]>;
  /** The first `limit` entries of a queue, due or not. */
  list(queue: string, limit: number): Promise<ScheduleEntry[]>;
  /** How many entries a queue has. */
  count(queue: string): Promise<number>;
  /**
   * Each queue that has entries, with the due time of its first. It is called twice a second, so
   * it must not read them all, and must not create anything in an empty store.
   */
  queues(): Promise<{ queue: string; dueAt: number; dueInMs: number }[]>;
}

/** The due time of what waits without end. It is the last time that a `Date` can hold. */
export const NEVER = 8.64e15;

/** When a change makes its entry due, in whole epoch milliseconds. */
export function dueAtOf({ dueAt, dueInMs = 0 }: ScheduleChange, now: number): number {
  return Math.max(0, Math.min(Math.ceil(dueAt ?? now + dueInMs), NEVER));
}
