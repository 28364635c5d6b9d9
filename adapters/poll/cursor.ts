/**
 * Works out the cursor of the next pass from the items of this one, in whatever order they come.
 *
 * An API may read its parameter as "after" or as "from". So a pass sends the newest value that lies
 * before the window in which items may still appear, and knows the items that it gave by their hashes.
 *
 * @module
 */
import { RoutecraftError, show } from "../../src/errors.ts";
import { type Rank, rankBefore, rankOf, timeOf } from "./cursor_order.ts";
import type { PollCursor, PollCursorValue } from "./options.ts";
import type { Page } from "./pages.ts";

const MAX_REMEMBERED = 50_000;
const DAY_MS = 86_400_000;

/** Plain data, which any state store can hold. */
export interface PollPosition {
  /** What the next pass sends. Every item up to this value has been given. */
  since: PollCursorValue | undefined;
  /** What the first pass sent. The option may be relative to now, and so differ in the next run. */
  initial: PollCursorValue | undefined;
  /** The hashes of the newest items of the last pass. */
  seen: number[];
}

interface Entry {
  value: PollCursorValue | undefined;
  rank: Rank | undefined;
  hash: number;
}

/** Throws for a value whose order cannot be known. */
export function cursorValueOf(given: unknown): PollCursorValue | undefined {
  const value = given instanceof Date ? given.toJSON() ?? given : given ?? "";
  if (value === "") return undefined;
  if (typeof value === "bigint" || Number.isFinite(value)) return value as number;
  if (
    typeof value === "string" &&
    (!/\s|\d\/\d+\/\d|\d\.\d+\.\d/.test(value) || timeOf(value) !== undefined)
  ) {
    return value;
  }
  throw new RoutecraftError("RC6006", `poll() cannot order the cursor value ${show(value)}.`, {
    suggestion: "Give an ISO 8601 time, a Date, a number, or text that sorts.",
  });
}

/** Text that looks like a number must still sort among other text, as in ids made of hex. */
function compare(one: Entry, other: Entry): number {
  if (one.rank === undefined || other.rank === undefined) {
    return Number(one.rank !== undefined) - Number(other.rank !== undefined);
  }
  const isText = typeof one.rank === "string" || typeof other.rank === "string";
  const [a, b] = isText ? [`${one.value}`, `${other.value}`] : [one.rank, other.rank];
  return a < b ? -1 : a > b ? 1 : 0;
}

const entryOf = (value: PollCursorValue | undefined, hash = 0): Entry => ({
  value,
  rank: value === undefined ? undefined : rankOf(value),
  hash,
});

export class CursorTracker {
  /** What this pass sends. */
  readonly cursor: PollCursorValue | undefined;
  readonly #options: PollCursor<unknown>;
  readonly #warn: (message: string) => void;
  readonly #since: PollCursorValue | undefined;
  /** How often each hash was given, since two items may be alike. */
  readonly #given = new Map<number, number>();
  readonly #entries: Entry[] = [];
  /** Some of the entries that had to be forgotten, as values that the next pass could send. */
  readonly #samples: Entry[] = [];
  #newest: Entry | undefined;
  #startedAt = Date.now();

  constructor(
    options: PollCursor<unknown>,
    position: PollPosition | undefined,
    warn: (message: string) => void,
  ) {
    this.#options = options;
    this.#warn = warn;
    this.#since = position?.since;
    this.cursor = position ? position.since ?? position.initial : cursorValueOf(options.initial);
    for (const hash of position?.seen ?? []) {
      this.#given.set(hash, (this.#given.get(hash) ?? 0) + 1);
    }
  }

  /** Notes the items of a page, and gives those that no earlier pass gave. */
  newItemsOf({ number, reply, items, hashes }: Page): unknown[] {
    if (number === 1) this.#startedAt = Date.parse(reply.headers.date) || this.#startedAt;
    const fresh = items.filter((item, at) => {
      const entry = entryOf(cursorValueOf(this.#options.of(item)), hashes[at]);
      if (entry.value === undefined) {
        this.#warn("poll(): cursor.of gave no value for an item, so that item moves no cursor.");
      } else if (entry.value === this.#since) return false;
      else if (!this.#newest || compare(entry, this.#newest) > 0) {
        if (!this.#isTooNew(entry.value, number)) this.#newest = entry;
      }
      this.#entries.push(entry);
      const count = this.#given.get(entry.hash);
      if (count) this.#given.set(entry.hash, count - 1);
      return !count;
    });
    if (this.#entries.length > MAX_REMEMBERED * 1.2) this.#forgetOldest();
    return fresh;
  }

  /** The position once the whole pass has been read, and all of its items have settled. */
  position(): PollPosition {
    this.#forgetOldest();
    const seen = this.#entries.map(({ hash }) => hash);
    const initial = this.#since === undefined ? this.cursor : undefined;
    if (!this.#newest) return { since: this.#since, initial, seen };
    const { value } = this.#newest;
    const edge = { value, rank: rankBefore("poll()", value, this.#options.lookBack), hash: 0 };
    const sent = entryOf(this.cursor);
    let best = sent;
    for (const entry of [...this.#entries, ...this.#samples]) {
      if (compare(entry, edge) < 0 && compare(entry, best) > 0) best = entry;
    }
    if (this.#samples.some((entry) => compare(entry, best) > 0)) {
      this.#warn(
        "poll() will give some items again, because over 50,000 share the newest cursor value " +
          "or lie within lookBack.",
      );
    }
    return { since: best === sent ? this.#since : best.value, initial, seen };
  }

  /**
   * Whether the cursor must not move as far as a time. After the first page, that is any time since
   * the pass began: an item on an earlier page may have changed just before it, unseen. On the first
   * it is a time far in the future, which must be a mistake. A number may be in seconds or ms.
   */
  #isTooNew(value: PollCursorValue, page: number): boolean {
    const time = timeOf(value);
    if (time !== undefined) return time >= this.#startedAt + (page === 1 ? DAY_MS : 0);
    return page > 1 && [1, 1000].some((unit) => {
      const ahead = Number(value) * unit - this.#startedAt;
      return ahead >= 0 && ahead < DAY_MS;
    });
  }

  #forgetOldest(): void {
    if (this.#entries.length <= MAX_REMEMBERED) return;
    const forgotten = this.#entries.sort((a, b) => compare(b, a)).splice(MAX_REMEMBERED);
    this.#samples.push(forgotten[0], forgotten.at(-1)!);
  }
}
