import { show } from "../../src/errors.ts";
import { badOption } from "../../src/kit/mod.ts";
import { columnsNamed, listOf } from "./describe.ts";
import type { Column, Dialect, Row, Run, Statement, Table } from "./dialect.ts";
import type { TableSettings } from "./table_options.ts";
import { hashOf, type Mark, PAGE_SIZE } from "./table_position.ts";

/** The rows after one mark and up to another. A mark may have only its cursor. */
export interface Range {
  after?: Mark | undefined;
  upTo?: Mark | undefined;
}

export interface Page {
  rows: Row[];
  marks: Mark[];
  hasMore: boolean;
}

/** The queries that read one table. */
export class TableReader {
  /** The cursor, if there is one, and then the key. */
  readonly order: Column[];
  readonly #dialect: Dialect;
  readonly #table: Table;
  readonly #owner: string;
  readonly #wanted: Column[] | undefined;
  /** The columns that are read only for the marks. */
  readonly #extra: Column[];

  /** Throws if a column is missing, or if there is a cursor and no key. */
  constructor(dialect: Dialect, table: Table, { owner, key, columns, cursor }: TableSettings) {
    const unique = table.indexes.find((index) => index.isPrimary) ??
      table.indexes.find((index) => index.isUnique && index.columns.every(Boolean));
    const keys = key.length > 0 ? key : unique?.columns ?? [];
    if (cursor !== undefined && keys.length === 0) {
      throw badOption(
        owner,
        "the table has no primary key, by which rows with one cursor value could be told apart",
        "Name the columns that identify a row in key.",
      );
    }
    const wanted = columns && columnsNamed(table, columns);
    this.order = columnsNamed(table, [...new Set([cursor ?? [], keys].flat())]);
    this.#dialect = dialect;
    this.#table = table;
    this.#owner = owner;
    this.#wanted = wanted;
    this.#extra = wanted ? this.order.filter((column) => !wanted.includes(column)) : [];
  }

  get isIndexed(): boolean {
    const { indexes } = this.#table;
    // A view has no indexes to see.
    return indexes.length === 0 || indexes.some(({ columns }) => columns[0] === this.order[0].name);
  }

  /** The query for the whole table at once. */
  all(): Statement {
    const order = this.order.length > 0 ? ` ORDER BY ${this.#sortKeys()}` : "";
    return { text: `${this.#select(this.#wanted)}${order}`, values: [] };
  }

  async newestCursor(run: Run): Promise<unknown> {
    const [cursor] = this.order;
    const [sortKey] = this.#sortKeys();
    const { rows } = await run(
      `${this.#select([cursor])} WHERE ${sortKey} IS NOT NULL ORDER BY ${sortKey} DESC LIMIT 1`,
    );
    return rows[0]?.[cursor.name];
  }

  /** The names of the columns of the mark that are NULL in some row. */
  async nullColumns(run: Run): Promise<string[]> {
    const found: string[] = [];
    for (const { name } of this.order.filter((column) => column.isNullable)) {
      const where = `${this.#dialect.quote(name)} IS NULL`;
      const { rows } = await run(`SELECT 1 FROM ${this.#table.quoted} WHERE ${where} LIMIT 1`);
      if (rows.length > 0) found.push(name);
    }
    return found;
  }

  /** The first rows of a range. With `onlyMarks`, the other columns are not read. */
  async page(run: Run, { after, upTo }: Range, onlyMarks = false): Promise<Page> {
    const { order } = this;
    const values: unknown[] = [];
    const where = [
      ...order.flatMap(({ name, isNullable }) =>
        isNullable ? `${this.#dialect.quote(name)} IS NOT NULL` : []
      ),
      ...after ? [this.#compare(">", after, values)] : [],
      ...upTo ? [this.#compare("<=", upTo, values)] : [],
    ].join(" AND ");
    const select = this.#select(onlyMarks ? order : this.#wanted?.concat(this.#extra));
    const { rows } = await run(
      `${select} ${where && `WHERE ${where}`} ORDER BY ${this.#sortKeys()} LIMIT ${PAGE_SIZE + 1}`,
      values,
    );
    const marks = rows.map((row) => order.map(({ name }) => row[name]));
    const hasMore = rows.length > PAGE_SIZE;
    if (hasMore) {
      rows.pop();
      // The next page starts after the last mark, and would skip a second row that has it.
      if (hashOf(marks.pop()!) === hashOf(marks.at(-1)!)) throw this.#notUnique();
    }
    for (const { name } of this.#extra) for (const row of rows) delete row[name];
    return { rows, marks, hasMore };
  }

  #notUnique(): Error {
    return badOption(
      this.#owner,
      `two rows of ${show(this.#table.name)} have the same ${
        listOf(this.order.map((c) => c.name))
      }`,
      "Name columns that identify a row in key.",
    );
  }

  #select(columns: Column[] | undefined): string {
    const list = columns?.map(({ name }) => this.#dialect.quote(name)) ?? "*";
    return `SELECT ${list} FROM ${this.#table.quoted}`;
  }

  #sortKeys(): string[] {
    return this.order.map((column) =>
      this.#dialect.sortKey?.(column) ?? this.#dialect.quote(column.name)
    );
  }

  /** Compares the rows' marks with `mark`, whose values it adds to `values`. */
  #compare(operator: ">" | "<=", mark: Mark, values: unknown[]): string {
    const { placeholder, toMarkCell, expandsComparisons } = this.#dialect;
    const keys = this.#sortKeys().slice(0, mark.length);
    const valueAt = (at: number): string =>
      placeholder(values.push(toMarkCell(this.order[at], mark[at])), this.order[at]);
    if (!expandsComparisons) return `(${keys}) ${operator} (${keys.map((_, at) => valueAt(at))})`;
    const from = (at: number): string =>
      at === keys.length - 1
        ? `${keys[at]} ${operator} ${valueAt(at)}`
        : `(${keys[at]} ${operator[0]} ${valueAt(at)} OR ` +
          `${keys[at]} = ${valueAt(at)} AND ${from(at + 1)})`;
    return from(0);
  }
}
