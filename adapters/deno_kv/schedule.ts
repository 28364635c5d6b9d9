import {
  dueAtOf,
  type Schedule,
  type ScheduleChange,
  type ScheduleEntry,
} from "../../src/state/schedule.ts";
import {
  type Atomic,
  type Expiring,
  expiryOf,
  type Key,
  type Kv,
  type KvEntry,
  live,
  ROOT,
  type WithKv,
} from "./kv.ts";

type Stored = Expiring & Omit<ScheduleEntry, "value" | "dueInMs"> & { bytes: Uint8Array };

const ENTRIES = [ROOT, "schedule"];
/** The index: one key for each waiting entry, of its queue, due time, version and key. */
const PLACES = [ROOT, "queue"];

const placeOf = ({ queue, dueAt, version, key }: Stored): Key => [
  ...PLACES,
  queue!,
  dueAt,
  version,
  key,
];

function entryOf({ key, bytes, version, queue, dueAt, claims }: Stored): ScheduleEntry {
  const value = new TextDecoder().decode(bytes);
  return { key, value, version, queue, dueAt, dueInMs: dueAt - Date.now(), claims };
}

/** Adds a change to a transaction that fails if the entry is no longer as it was `found`. */
function apply(atomic: Atomic, change: ScheduleChange, found: KvEntry<Stored>): Stored | undefined {
  const { key, version, value, queue, claims = 0, ttlMs = Infinity } = change;
  atomic.check(found);
  if (found.value?.queue) atomic.delete(placeOf(found.value));
  if (value === null) return void atomic.delete(found.key);
  const bytes = value === undefined ? found.value!.bytes : new TextEncoder().encode(value);
  const times = { dueAt: dueAtOf(change, Date.now()), expiresAt: Date.now() + ttlMs };
  const stored = { key, bytes, version, queue, claims, ...times };
  atomic.set(found.key, stored, expiryOf(ttlMs));
  if (queue) atomic.set(placeOf(stored), true);
  return stored;
}

async function firstOf(
  kv: Kv,
  queue: string,
  limit: number,
  dueBy = Infinity,
): Promise<KvEntry<Stored>[]> {
  const found: Promise<KvEntry<Stored>>[] = [];
  const options = { limit: limit === Infinity ? undefined : limit };
  for await (const { key: place } of kv.list({ prefix: [...PLACES, queue] }, options)) {
    if (place.at(-3) as number > dueBy) break;
    found.push(kv.get([...ENTRIES, place.at(-1)!]));
  }
  // An entry may have moved since its place was read.
  return (await Promise.all(found))
    .filter(({ value }) => value?.queue === queue && value.dueAt <= dueBy);
}

export function kvSchedule(withKv: WithKv): Schedule {
  return {
    // It leaves room for the error, should the message become a dead letter.
    maxValueBytes: 48 * 1024,
    // A transaction may write 800 KiB, and a change that keeps a value writes it again.
    maxChanges: 15,
    get: (key) =>
      withKv(async (kv) => {
        const stored = live(await kv.get<Stored>([...ENTRIES, key]));
        return stored && entryOf(stored);
      }),
    commit: (changes) =>
      withKv(async (kv) => {
        for (;;) {
          const found = await Promise.all(
            changes.map(({ key }) => kv.get<Stored>([...ENTRIES, key])),
          );
          if (changes.some(({ expect }, at) => live(found[at])?.version !== expect)) return false;
          const atomic = kv.atomic();
          changes.forEach((change, at) => apply(atomic, change, found[at]));
          if ((await atomic.commit()).ok) return true;
        }
      }),
    claim: (queue, limit, leaseMs, version) =>
      withKv(async (kv) => {
        const due = await firstOf(kv, queue, limit, Date.now());
        const claimed = await Promise.all(due.map(async (found) => {
          const { key, version: expect, claims } = found.value!;
          const change = { key, expect, version, queue, dueInMs: leaseMs, claims: claims + 1 };
          const atomic = kv.atomic();
          const stored = apply(atomic, change, found)!;
          // One that fails must not hide those that were claimed.
          const { ok } = await atomic.commit().catch(() => ({ ok: false }));
          return ok ? [entryOf(stored)] : [];
        }));
        return claimed.flat();
      }),
    list: (queue, limit) =>
      withKv(async (kv) => (await firstOf(kv, queue, limit)).map(({ value }) => entryOf(value!))),
    count: (queue) =>
      withKv(async (kv) => {
        let count = 0;
        for await (const _ of kv.list({ prefix: [...PLACES, queue] }, { batchSize: 500 })) count++;
        return count;
      }),
    queues: () =>
      withKv(async (kv) => {
        const heads = [];
        // It hops from queue to queue, and reads one place of each.
        let start: Key | undefined;
        while (true) {
          const [first] = await Array.fromAsync(kv.list({ prefix: PLACES, start }, { limit: 1 }));
          if (!first) return heads;
          const [queue, dueAt] = first.key.slice(PLACES.length) as [string, number];
          heads.push({ queue, dueAt, dueInMs: dueAt - Date.now() });
          start = [...PLACES, queue, Infinity];
        }
      }),
  };
}
