/**
 * How far a table has been read. A row's *mark* is its cursor and then its key, and rows are read in
 * the order of their marks.
 *
 * Near the newest row lies the *window*, where rows may still appear: those with the same cursor,
 * and those within `lookBack`. Each pass reads the window again, so the position says which of its
 * rows were given. It holds a hash for each of the latest, and one sum for each thousand before them.
 * Under `exactlyOnce()` a thousand cannot be given again, so the latest of them keep their hashes too.
 *
 * @module
 */
import { fromBase64, toBase64 } from "../../src/values/base64.ts";
import { quickHash } from "../../src/values/fingerprint.ts";

export const PAGE_SIZE = 1000;
const MAX_HASHES = 10_000;
/** Each commit writes the whole position, and this many spans with hashes make it about 1 MB. */
const MAX_EXACT_SPANS = 100;

export type Mark = unknown[];

/** A run of rows that were all given. It starts where the one before it ends. */
export interface Span {
  last: Mark;
  sum: number;
  /** Under `exactlyOnce()`: how many rows it has, and their hashes as `pack` gives them. */
  count?: number;
  hashes?: string | undefined;
}

/** Plain data, which any state store can hold. */
export interface TablePosition {
  /** Every row up to this mark is done with, and the window starts after it. */
  after?: Mark | undefined;
  spans: Span[];
  /** The hashes of the rows after the spans that were given. */
  seen: number[];
}

export const hashOf = (mark: Mark): number =>
  quickHash(mark.map((value) => value instanceof Uint8Array ? value.join() : value).join("\0"));

export const sumOf = (marks: Mark[]): number =>
  marks.reduce((sum: number, mark) => (sum + hashOf(mark) % 2 ** 52) % 2 ** 52, 0);

export const pack = (hashes: number[]): string => {
  const view = new DataView(new ArrayBuffer(hashes.length * 8));
  hashes.forEach((hash, at) => view.setFloat64(at * 8, hash));
  return toBase64(new Uint8Array(view.buffer));
};

export const unpack = (text: string): number[] => {
  const view = new DataView(fromBase64(text).buffer);
  return Array.from({ length: view.byteLength / 8 }, (_, at) => view.getFloat64(at * 8));
};

/** Builds the next position from the rows of one pass, which it must be given in order. */
export class PositionBuilder {
  #after: Mark | undefined;
  readonly #spans: Span[];
  /** The hashes from the last pass whose rows this one has not reached yet. */
  readonly #ahead: Set<number>;
  readonly #isExact: boolean;
  #recent: Mark[] = [];

  constructor({ after, spans, seen }: TablePosition, isExact: boolean) {
    this.#isExact = isExact;
    this.#after = after;
    this.#spans = [...spans];
    this.#ahead = new Set(seen);
  }

  /** Says which of a span's rows have been given by now. */
  changeSpan(at: number, change: Partial<Span>): void {
    this.#spans[at] = { ...this.#spans[at], ...change };
  }

  /** Forgets the spans that the window has left behind. */
  dropSpans(isBehind: (mark: Mark) => boolean): void {
    while (this.#spans.length > 0 && isBehind(this.#spans[0].last)) {
      this.#after = this.#spans.shift()!.last;
    }
  }

  /** Adds rows that have been given. The first `behind` of them lie before the window. */
  add(marks: Mark[], behind: number): void {
    if (this.#ahead.size > 0) { for (const mark of marks) this.#ahead.delete(hashOf(mark)); }
    if (behind > 0) {
      this.#after = marks[behind - 1];
      this.#spans.length = this.#recent.length = 0;
    }
    for (let at = behind; at < marks.length; at++) this.#recent.push(marks[at]);
    while (this.#recent.length >= MAX_HASHES + PAGE_SIZE) {
      const oldest = this.#recent.splice(0, PAGE_SIZE);
      const exact = this.#isExact && { count: oldest.length, hashes: pack(oldest.map(hashOf)) };
      const at = this.#spans.push({ last: oldest.at(-1)!, sum: sumOf(oldest), ...exact }) - 1;
      if (exact && at >= MAX_EXACT_SPANS) {
        this.changeSpan(at - MAX_EXACT_SPANS, { hashes: undefined });
      }
    }
  }

  /** Says that the pass has ended, so the rows that it did not meet were deleted or changed. */
  finish(): void {
    this.#ahead.clear();
  }

  position(): TablePosition {
    const seen = [...this.#recent.map(hashOf), ...this.#ahead];
    return { after: this.#after, spans: [...this.#spans], seen };
  }
}
