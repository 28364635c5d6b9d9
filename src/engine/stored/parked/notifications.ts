import type { NotifyResult } from "../../../api/parked.ts";
import { RoutecraftError, show } from "../../../errors.ts";
import { encodeValue } from "../../../state/codec.ts";
import type { ScheduleChange, ScheduleEntry } from "../../../state/schedule.ts";
import { sortableId } from "../../../values/sortable_id.ts";
import type { Claim } from "./claims.ts";
import {
  fromText,
  idOf,
  limited,
  maxBytesOf,
  type ParkedRecord,
  toText,
  WEEK_MS,
} from "./record.ts";
import type { Writer } from "./writer.ts";

/** How many messages may wait for one name and key. */
const MAX_WAITERS = 1000;
const MAX_VALUE_BYTES = 64 * 1024;

/**
 * Where the waits and the notification of one name and key meet. Every decision changes this entry,
 * so of a notification and a timeout exactly one wins.
 */
interface Meeting {
  /** The ids of the messages that wait. */
  waiters: string[];
  /** The first notification. */
  notified?: { value: unknown } | undefined;
  /** When that notification expires, in epoch milliseconds. */
  notifiedUntil?: number;
  /** Whether the last wait timed out, so that a notification is too late. */
  timedOut?: boolean;
}

interface Found extends Meeting {
  key: string;
  version: string | undefined;
}

type Named = Pick<ParkedRecord, "name" | "key">;

/**
 * The change that stores a meeting. It lasts while a message waits there. After that, a timeout is
 * remembered for a week, and a notification for what is left of its week.
 */
function changeOf({ key, version: expect, ...meeting }: Found): ScheduleChange {
  const { waiters, notified, notifiedUntil, timedOut } = meeting;
  const change = { key, expect, version: sortableId() };
  if (waiters.length > 0) return { ...change, value: toText(meeting) };
  const ttlMs = notified && notifiedUntil ? notifiedUntil - Date.now() : WEEK_MS;
  return (notified || timedOut) && ttlMs > 0
    ? { ...change, value: toText(meeting), ttlMs }
    : { ...change, value: null };
}

const without = (found: Found, id: string): string[] =>
  found.waiters.filter((other) => other !== id);

/** The `waitFor()` side of parking. */
export class Notifications {
  readonly #writer: Writer;
  readonly #leaseMs: number;

  constructor(writer: Writer, leaseMs: number) {
    this.#writer = writer;
    this.#leaseMs = leaseMs;
  }

  /** The changes that park a message and enlist it. If the notification is there, it is due at once. */
  async enlist(named: Named, park: ScheduleChange): Promise<ScheduleChange[]> {
    const found = await this.#find(named);
    const waiters = [...without(found, park.key), park.key];
    if (waiters.length > MAX_WAITERS) {
      const message = `${MAX_WAITERS} messages already wait for ${show(named.name)} with one key.`;
      throw new RoutecraftError("RC6004", message, { suggestion: "Give each its own key." });
    }
    const meeting = changeOf({ ...found, waiters, timedOut: false });
    return [meeting, found.notified ? { ...park, dueAt: undefined, dueInMs: 0 } : park];
  }

  /** The change that takes a cancelled message off the list. */
  async withdraw(named: Named, id: string): Promise<ScheduleChange> {
    const found = await this.#find(named);
    return changeOf({ ...found, waiters: without(found, id) });
  }

  async notify(named: Named, value: unknown): Promise<NotifyResult> {
    const writer = this.#writer;
    const maxBytes = Math.min(MAX_VALUE_BYTES, maxBytesOf(writer.schedule) / 4);
    limited(encodeValue(value), maxBytes, "The notification's value");
    for (let accepted = false;;) {
      const found = await this.#find(named);
      const entries = await this.#waitersOf(found, named);
      const asleep = entries.filter(({ claims, dueInMs }) => claims === 0 && dueInMs > 0);
      const isLate = asleep.length === 0 && (found.timedOut || entries.length > 0);
      const isFirst: boolean = !found.notified && !isLate && !accepted;
      if (!isFirst && (!found.notified || asleep.length === 0)) return { accepted };
      // Any notifier wakes those who still sleep, which finishes the work of one that died.
      const wakes = asleep.slice(0, writer.maxChanges - 1)
        .map(({ key, version: expect, queue }) => ({ key, expect, version: sortableId(), queue }));
      const meeting = isFirst
        ? [changeOf({ ...found, notified: { value }, notifiedUntil: Date.now() + WEEK_MS })]
        : [];
      if (!await writer.commit([...meeting, ...wakes])) continue;
      accepted ||= isFirst;
      if (wakes.length === asleep.length) return { accepted };
    }
  }

  /**
   * Decides how the wait of a claimed message has ended, and stores that in its record. Resolves with
   * `false` if it does not go on here. `isValid` catches a value whose notifier lacked the schema.
   */
  async decide(claim: Claim, isValid: (value: unknown) => Promise<boolean>): Promise<boolean> {
    const { record } = claim;
    let answer: ParkedRecord["answer"];
    const written = await this.#writer.write(claim, async () => {
      const found = await this.#find(record);
      if (found.notified && !await isValid(found.notified.value)) {
        answer = undefined;
        const again = claim.change({ version: sortableId(), claims: 0, dueAt: record.timeoutAt });
        return [again, changeOf({ ...found, notified: undefined })];
      }
      answer = found.notified ?? "timeout";
      const waiters = without(found, claim.key);
      return [
        claim.change({ value: toText({ ...record, answer }), dueInMs: this.#leaseMs }),
        changeOf({ ...found, waiters, timedOut: !found.notified }),
      ];
    }, true);
    record.answer = answer;
    return written && answer !== undefined;
  }

  async #find({ name, key: given }: Named): Promise<Found> {
    const key = `notification:${await idOf(name, given)}`;
    const entry = await this.#writer.schedule.get(key);
    return {
      key,
      version: entry?.version,
      ...entry ? fromText<Meeting>(entry.value) : { waiters: [] },
    };
  }

  /** The entries of those on the list that do wait. A store that is not atomic may list others. */
  async #waitersOf({ waiters }: Found, { name, key }: Named): Promise<ScheduleEntry[]> {
    const entries = await Promise.all(waiters.map((id) => this.#writer.schedule.get(id)));
    return entries.filter((entry): entry is ScheduleEntry => {
      const record = entry?.queue ? fromText(entry.value) : undefined;
      return record?.name === name && record.key === key && !record.answer;
    });
  }
}
