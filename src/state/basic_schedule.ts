import { RoutecraftError } from "../errors.ts";
import { holdLease } from "./lease.ts";
import { dueAtOf, type Schedule, type ScheduleChange, type ScheduleEntry } from "./schedule.ts";
import type { StateStore } from "./store.ts";

const ENTRIES = "schedule";
const QUEUES = "schedule-queues";
const PAGE = 1000;
const PATIENCE_MS = 15_000;

type Stored = Omit<ScheduleEntry, "dueInMs">;

const indexOf = (queue: string): string => `schedule:${queue}`;
const placeOf = ({ dueAt, version, key }: Stored): string =>
  `${String(dueAt).padStart(16, "0")} ${version} ${key}`;
const dueAtIn = (place: string): number => Number(place.slice(0, 16));

const made = new WeakMap<StateStore, Schedule>();

/** The store's own schedule, or else one that is kept in its keys. */
export function scheduleOf(store: StateStore): Schedule {
  if (store.schedule) return store.schedule;
  if (!made.has(store)) made.set(store, new BasicSchedule(store));
  return made.get(store)!;
}

/**
 * A schedule on any store. One lease lets one writer in at a time. Each queue has an index whose
 * keys sort by due time. An entry's new place is written before the entry, and its old place is
 * deleted after, so a crash leaves at worst a stale place, which a later claim removes.
 */
class BasicSchedule implements Schedule {
  // A commit holds the lease, and others wait for it.
  readonly maxChanges = 100;
  readonly #store: StateStore;
  #last: Promise<unknown> = Promise.resolve();

  constructor(store: StateStore) {
    this.#store = store;
  }

  async get(key: string): Promise<ScheduleEntry | undefined> {
    const stored = await this.#store.get(ENTRIES, key) as Stored | undefined;
    return stored && { ...stored, dueInMs: stored.dueAt - Date.now() };
  }

  commit(changes: readonly ScheduleChange[]): Promise<boolean> {
    return this.#alone(async () => {
      const found = await Promise.all(changes.map(({ key }) => this.get(key)));
      if (changes.some(({ expect }, at) => found[at]?.version !== expect)) return false;
      for (const [at, change] of changes.entries()) await this.#apply(change, found[at]);
      return true;
    });
  }

  claim(queue: string, limit: number, leaseMs: number, version: string): Promise<ScheduleEntry[]> {
    return this.#alone(async () => {
      const claimed: ScheduleEntry[] = [];
      for (const { key: place, value } of await this.#store.list(indexOf(queue), { limit })) {
        if (dueAtIn(place) > Date.now()) break;
        const entry = await this.#entryAt(queue, place, value);
        if (!entry) await this.#store.delete(indexOf(queue), place);
        else {
          const change = { key: entry.key, expect: entry.version, version, queue };
          const claims = entry.claims + 1;
          const stored = await this.#apply({ ...change, dueInMs: leaseMs, claims }, entry);
          claimed.push({ ...stored!, dueInMs: leaseMs });
        }
      }
      return claimed;
    });
  }

  list(queue: string, limit: number): Promise<ScheduleEntry[]> {
    return this.#inTurn(async () => {
      const entries: ScheduleEntry[] = [];
      for await (const entry of this.#entriesIn(queue, Math.min(limit, PAGE))) {
        if (entries.push(entry) >= limit) break;
      }
      return entries;
    });
  }

  count(queue: string): Promise<number> {
    return this.#inTurn(async () => {
      let count = 0;
      for await (const _ of this.#entriesIn(queue, PAGE)) count++;
      return count;
    });
  }

  queues(): ReturnType<Schedule["queues"]> {
    return this.#inTurn(async () => {
      const heads = [];
      for (const { key: queue } of await this.#store.list(QUEUES, { limit: 100_000 })) {
        for await (const { dueAt, dueInMs } of this.#entriesIn(queue, 4)) {
          heads.push({ queue, dueAt, dueInMs });
          break;
        }
      }
      return heads;
    });
  }

  async *#entriesIn(queue: string, limit: number): AsyncIterable<ScheduleEntry> {
    for (let after: string | undefined;;) {
      const page = await this.#store.list(indexOf(queue), { after, limit });
      for (const { key: place, value } of page) {
        const entry = await this.#entryAt(queue, after = place, value);
        if (entry) yield entry;
      }
      if (page.length < limit) return;
    }
  }

  /** The entry at a place of an index, unless the place is stale. */
  async #entryAt(queue: string, place: string, key: unknown): Promise<ScheduleEntry | undefined> {
    const entry = await this.get(key as string);
    return entry?.queue === queue && placeOf(entry) === place ? entry : undefined;
  }

  async #apply(change: ScheduleChange, old: Stored | undefined): Promise<Stored | undefined> {
    const store = this.#store;
    const { key, version, value = old!.value, queue, claims = 0, ttlMs } = change;
    const dueAt = dueAtOf(change, Date.now());
    const next = value === null ? undefined : { key, value, version, queue, dueAt, claims };
    if (next?.queue) {
      if (old?.queue !== queue) await store.set(QUEUES, next.queue, true);
      await store.set(indexOf(next.queue), placeOf(next), key);
    }
    await (next ? store.set(ENTRIES, key, next, { ttlMs }) : store.delete(ENTRIES, key));
    if (old?.queue && !(next?.queue === old.queue && placeOf(next) === placeOf(old))) {
      await store.delete(indexOf(old.queue), placeOf(old));
    }
    return next;
  }

  /** Runs `work` after this process's earlier calls, so that it sees no change half made. */
  #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#last.then(work);
    this.#last = result.catch(() => {});
    return result;
  }

  #alone<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#inTurn(async () => {
      const release = await holdLease(this.#store, ENTRIES, "writer", PATIENCE_MS, {});
      if (!release) {
        throw new RoutecraftError("RC6005", "Another process keeps the parked messages locked.", {
          retryable: true,
        });
      }
      // A lease that cannot be given back lapses by itself, and the work is done.
      return await work().finally(() => release().catch(() => {}));
    });
  }
}
