import { RoutecraftError } from "../../src/errors.ts";
import { rankBefore, rankOf } from "../poll/cursor_order.ts";
import { listOf } from "./describe.ts";
import type { Row, Run } from "./dialect.ts";
import type { TableSettings } from "./table_options.ts";
import {
  hashOf,
  type Mark,
  pack,
  PositionBuilder,
  type Span,
  sumOf,
  type TablePosition,
  unpack,
} from "./table_position.ts";
import type { Page, Range, TableReader } from "./table_reader.ts";

/** With no index, each page costs a read of the whole table. A small table can afford that. */
const PAGES_WITHOUT_INDEX = 20;

/** Rows to give to the route. */
export interface Batch {
  rows: Row[];
  /** The position once every row up to `index` has settled. No call may go back before the last. */
  positionAfter(index: number): TablePosition;
}

/** A change of the position that waits until the rows before it have settled. */
interface Step {
  /** Applies it up to the row at `index` of its batch, or wholly. */
  apply(index?: number): void;
}

/** One pass over a table with a cursor. It knows nothing of where positions are stored. */
export class TableScan {
  readonly #reader: TableReader;
  readonly #settings: TableSettings;
  readonly #run: Run;
  readonly #warn: (message: string) => void;
  readonly #start: TablePosition;
  readonly #builder: PositionBuilder;
  readonly #steps: Step[] = [];
  /** Whether no row may be given twice. */
  readonly #isExact: boolean;
  #keepsPositions = true;

  constructor(
    reader: TableReader,
    settings: TableSettings,
    start: TablePosition | undefined,
    { run, warn, isExact }: { run: Run; warn(message: string): void; isExact: boolean },
  ) {
    this.#reader = reader;
    this.#settings = settings;
    this.#run = run;
    this.#warn = warn;
    this.#start = start ?? { spans: [], seen: [] };
    this.#builder = new PositionBuilder(this.#start, isExact);
    this.#isExact = isExact;
  }

  /** Gives the rows that the starting position has not seen. */
  async *batches(): AsyncGenerator<Batch> {
    const { owner, lookBack, every } = this.#settings;
    for (const name of await this.#reader.nullColumns(this.#run)) {
      this.#warn(
        `${owner} leaves out the rows whose ${listOf([name])} is NULL. Give them a value, ` +
          "and make the column NOT NULL.",
      );
    }
    // The window hangs on the newest row as the pass begins. Were it to follow the rows that come
    // during a long pass, it would move past one that commits just behind the reading.
    const newest = await this.#reader.newestCursor(this.#run);
    if (newest === undefined) return;
    const oldest = rankBefore(owner, newest, lookBack);
    const isBehind = oldest === rankOf(newest)
      ? ([cursor]: Mark) => hashOf([cursor]) !== hashOf([newest])
      : ([cursor]: Mark) => rankOf(cursor) < oldest;

    yield* this.#changedSpans();
    this.#later({ apply: () => this.#builder.dropSpans(isBehind) });
    const { spans, seen } = this.#start;
    const unmet = new Set(seen);
    let after = spans.at(-1)?.last ?? this.#start.after;
    for await (const page of this.#pages({ after, upTo: [newest] })) {
      after = page.marks.at(-1);
      const behind = isBehind(after!)
        ? page.marks.length
        : page.marks.findIndex((m) => !isBehind(m));
      yield* this.#unseen(page, behind, unmet);
    }
    // With no later pass, a row that was changed before its turn came must be read now.
    if (every === undefined) {
      for await (const page of this.#pages({ after })) yield* this.#unseen(page, 0, unmet);
    }
    this.#later({ apply: () => this.#builder.finish() });
  }

  /** The position once all rows of the pass have settled. */
  finalPosition(): TablePosition {
    for (const step of this.#steps.splice(0)) step.apply();
    return this.#builder.position();
  }

  /** Says that no more positions will be asked for, so that their rows need not be remembered. */
  stopKeepingPositions(): void {
    this.#keepsPositions = false;
  }

  /** Gives a span again if its rows are no longer those that were given. */
  async *#changedSpans(): AsyncGenerator<Batch> {
    let { after } = this.#start;
    for (const [at, span] of this.#start.spans.entries()) {
      const { last, sum } = span;
      const range = { after, upTo: last };
      after = last;
      let now = 0;
      let count = 0;
      const add = ({ marks }: Page): number => now = (now + sumOf(marks)) % 2 ** 52;
      for await (const page of this.#pages(range, true)) {
        add(page);
        count += page.marks.length;
      }
      if (now === sum) continue;
      if (this.#isExact) {
        if (span.hashes !== undefined) yield* this.#newInSpan(at, span.hashes, range);
        else this.#passOver(at, span, { sum: now, count });
        continue;
      }
      this.#warn(
        `${this.#settings.owner} gives some rows again, because over 10,000 share the newest ` +
          "cursor value or lie within lookBack, and the older of those have changed.",
      );
      now = 0;
      for await (const page of this.#pages(range)) {
        add(page);
        yield this.#batch(page.rows, { apply() {} });
      }
      this.#later({ apply: () => this.#builder.changeSpan(at, { sum: now }) });
    }
  }

  /** Gives the rows of a span whose hashes it lacks. */
  async *#newInSpan(at: number, packed: string, range: Range): AsyncGenerator<Batch> {
    const given = unpack(packed);
    const known = new Set(given);
    const present: number[] = [];
    let sum = 0;
    for await (const { rows, marks } of this.#pages(range)) {
      sum = (sum + sumOf(marks)) % 2 ** 52;
      const before = given.length;
      const fresh = rows.filter((_, place) => {
        const hash = hashOf(marks[place]);
        present.push(hash);
        return !known.has(hash) && given.push(hash);
      });
      if (fresh.length === 0) continue;
      // No rows have the sum -1, so a pass that goes on from here looks at the span again.
      yield this.#batch(fresh, {
        apply: (index = fresh.length - 1) =>
          this.#builder.changeSpan(at, {
            sum: -1,
            hashes: pack(given.slice(0, before + index + 1)),
          }),
      });
    }
    const span = { sum, count: present.length, hashes: pack(present) };
    this.#later({ apply: () => this.#builder.changeSpan(at, span) });
  }

  /** A span with no hashes may lose rows. If it has gained one, nothing tells which. */
  #passOver(at: number, old: Span, now: { sum: number; count: number }): void {
    const window = "over 110,000 rows share the newest cursor value or lie within lookBack";
    const { owner } = this.#settings;
    if (now.count >= (old.count ?? 0)) {
      throw new RoutecraftError(
        "RC6004",
        `${owner} has a row that committed late, and cannot tell which, because ${window}.`,
        {
          suggestion: "Choose a finer cursor or a shorter lookBack. Then empty the destination, " +
            "and run with --fresh.",
        },
      );
    }
    this.#warn(
      `${owner} would miss a row that committed late next to rows that changed, because ${window}.`,
    );
    this.#later({ apply: () => this.#builder.changeSpan(at, now) });
  }

  *#unseen({ rows, marks }: Page, behind: number, unmet: Set<number>): Generator<Batch> {
    if (behind === marks.length && unmet.size === 0) {
      return yield this.#batch(rows, this.#stepBehind(marks));
    }
    const places = unmet.size > 0
      ? marks.flatMap((mark, at) => unmet.delete(hashOf(mark)) ? [] : at)
      : undefined;
    let added = 0;
    const step: Step = {
      apply: (index) => {
        const end = index === undefined ? marks.length : (places?.[index] ?? index) + 1;
        this.#builder.add(marks.slice(added, end), Math.max(Math.min(behind, end) - added, 0));
        added = end;
      },
    };
    if (places?.length === 0) this.#later(step);
    else yield this.#batch(places?.map((at) => rows[at]) ?? rows, step);
  }

  /** Most pages lie wholly before the window. One list of their marks is cheaper to keep than many. */
  #stepBehind(marks: Mark[]): Step {
    const width = marks[0].length;
    const values: unknown[] = [];
    for (const mark of marks) for (const value of mark) values.push(value);
    return {
      apply: (index = values.length / width - 1) =>
        this.#builder.add([values.slice(index * width, (index + 1) * width)], 1),
    };
  }

  #batch(rows: Row[], step: Step): Batch {
    this.#later(step);
    return {
      rows,
      positionAfter: (index) => {
        for (const earlier of this.#steps.splice(0, this.#steps.indexOf(step))) earlier.apply();
        step.apply(index);
        return this.#builder.position();
      },
    };
  }

  #later(step: Step): void {
    if (this.#keepsPositions) this.#steps.push(step);
  }

  /** Fetches each page while the route works on the one before it. */
  async *#pages({ after, upTo }: Range, onlyMarks = false): AsyncGenerator<Page> {
    const fetch = (after: Mark | undefined): Promise<Page> => {
      const page = this.#reader.page(this.#run, { after, upTo }, onlyMarks);
      page.catch(() => {});
      return page;
    };
    let next: Promise<Page> | undefined = fetch(after);
    for (let count = 1; next; count++) {
      const page: Page = await next;
      next = page.hasMore ? fetch(page.marks.at(-1)) : undefined;
      if (count === PAGES_WITHOUT_INDEX && !this.#reader.isIndexed) {
        const names = listOf(this.#reader.order.map(({ name }) => name));
        this.#warn(
          `${this.#settings.owner} is slow to read without an index on ${names}. Add one.`,
        );
      }
      if (page.rows.length > 0) yield page;
    }
  }
}
