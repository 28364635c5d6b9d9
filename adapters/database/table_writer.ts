import { messageOf, RoutecraftError, show } from "../../src/errors.ts";
import { badOption } from "../../src/kit/mod.ts";
import { isRecord } from "../../src/options.ts";
import { BadValue, cellOf } from "./cells.ts";
import { columnsNamed, describeTable, isOn, listOf, noSuchColumn } from "./describe.ts";
import type { Dialect, Insert, Run, Statement, Table } from "./dialect.ts";
import { type Cells, planInserts } from "./insert_plan.ts";
import { isRowFault, type Session } from "./session.ts";
import type { TableSettings } from "./table_options.ts";

/** Is told once of each row, in order: that it is written, or why it is refused. */
export type OnRow = (index: number, refusal?: RoutecraftError) => void;

/** Writes lists of rows to one table, as it was when the writer was opened. */
export class TableWriter {
  readonly #dialect: Dialect;
  readonly #table: Table;
  readonly #key: string[];
  readonly #picked: string[] | undefined;
  readonly #places: Map<string, number>;

  /** Throws if the table, a column or a unique index on the key is missing. */
  static async open(session: Session, settings: TableSettings): Promise<TableWriter> {
    return new TableWriter(session.dialect, await describeTable(session, settings.name), settings);
  }

  private constructor(dialect: Dialect, table: Table, { owner, key, columns }: TableSettings) {
    columnsNamed(table, [...key, ...columns ?? []]);
    if (key.length > 0 && !table.indexes.some((index) => index.isUnique && isOn(index, key))) {
      throw badOption(
        owner,
        `the table has no primary key or unique index on exactly ${listOf(key)}`,
        "An upsert needs one. Add it, or change key.",
      );
    }
    this.#dialect = dialect;
    this.#table = table;
    this.#key = key;
    this.#picked = columns && [...new Set([...key, ...columns])];
    this.#places = new Map(table.columns.map(({ name }, at) => [name, at]));
  }

  /** Whether every field that would be written is a column that this writer knows. */
  hasColumnsFor(rows: readonly unknown[]): boolean {
    for (const row of this.#picked ? [] : rows) {
      if (typeof row !== "object") continue;
      for (const name in row) if (!this.#places.has(name)) return false;
    }
    return true;
  }

  /**
   * Writes the rows that the database takes, and finds those that it refuses by halving. It rejects
   * on any other failure. Inside `session.atomically` it uses savepoints and commits nothing, and a
   * refused row leaves that transaction usable. Outside, a row is committed when `onRow` is told.
   */
  async write(session: Session, rows: readonly unknown[], onRow: OnRow): Promise<void> {
    const made = rows.map((row) => this.#cellsOf(row));
    const writeRange = async (from: number, to: number): Promise<void> => {
      const cells = made.slice(from, to).filter((one): one is Cells => Array.isArray(one));
      const mustHalve = cells.length > 1 && this.#table.cannotRollBack;
      const inserts = mustHalve ? [] : planInserts(this.#table, this.#key, cells);
      let refusal = await this.#attempt(session, inserts);
      if (mustHalve || (refusal && cells.length > 1)) {
        const middle = (from + to) >> 1;
        await writeRange(from, middle);
        return await writeRange(middle, to);
      }
      if (refusal) refusal = await this.#naming(session, refusal, inserts[0]);
      for (let at = from; at < to; at++) {
        const one = made[at];
        onRow(at, Array.isArray(one) ? refusal : one);
      }
    };
    await writeRange(0, rows.length);
  }

  /** Writes all of the inserts or none. Resolves with the error if a row's data was at fault. */
  async #attempt(session: Session, inserts: Insert[]): Promise<RoutecraftError | undefined> {
    const statements = inserts.map((insert) =>
      this.#canOnlyUpdate(insert) ? undefined : this.#dialect.insert(insert)
    );
    const runAll = async (): Promise<void> => {
      for (const [at, insert] of inserts.entries()) {
        if (!statements[at]) await this.#updateEach(session.run, insert);
        for (const { text, values } of statements[at] ?? []) await session.run(text, values);
      }
    };
    const isOne = statements.length === 1 && statements[0]?.length === 1;
    try {
      if (inserts.length === 0 || (isOne && !session.isInTransaction)) await runAll();
      else await session.atomically(runAll);
    } catch (error) {
      if (isRowFault(error)) return error;
      throw error;
    }
  }

  /** A database refuses an upsert that lacks a required column, even if the row exists and has it. */
  #canOnlyUpdate({ columns, key }: Insert): boolean {
    return key.length > 0 &&
      this.#table.columns.some((column) =>
        !column.isNullable && !column.hasDefault && !column.isGenerated && !columns.includes(column)
      );
  }

  async #updateEach(run: Run, insert: Insert): Promise<void> {
    const { quote, placeholder } = this.#dialect;
    const { table, columns, key, rows } = insert;
    const keys = columns.filter(({ name }) => key.includes(name));
    const changed = columns.length > keys.length ? columns.filter((c) => !keys.includes(c)) : keys;
    const all = [...changed, ...keys];
    const pairs = all.map((column, at) => `${quote(column.name)} = ${placeholder(at + 1, column)}`);
    const where = pairs.splice(changed.length).join(" AND ");
    const text = `UPDATE ${table.quoted} SET ${pairs} WHERE ${where}`;
    for (const row of rows) {
      const { count } = await run(text, all.map((column) => row[columns.indexOf(column)]));
      if (count > 0) continue;
      // The row is new. A trigger may fill the column in, and else the refusal names it.
      const [first]: Statement[] = this.#dialect.insert({ ...insert, rows: [row] });
      await run(first.text, first.values);
    }
  }

  async #naming(
    session: Session,
    error: RoutecraftError,
    insert: Insert,
  ): Promise<RoutecraftError> {
    const tryRun: Run = (text, values) =>
      session.isInTransaction
        ? session.atomically(() => session.run(text, values))
        : session.run(text, values);
    const columns = await this.#dialect.blame(error, insert, tryRun);
    const said = String(error.details?.said ?? messageOf(error)).replace(/\.$/, "");
    const where = columns.length > 0 ? `in ${listOf(columns)}, ` : "";
    return this.#refusal(`${where}${said}`, { ...error.details, columns });
  }

  #refusal(problem: string, details: Record<string, unknown> = {}): RoutecraftError {
    const message = `The table ${show(this.#table.name)} refused a row: ${problem}.`;
    return new RoutecraftError("RC6006", message, { details });
  }

  #cellsOf(row: unknown): Cells | RoutecraftError {
    if (!isRecord(row)) return this.#refusal(`it must be an object, but it is ${show(row)}`);
    const { columns } = this.#table;
    const cells: Cells = columns.map(() => undefined);
    let isEmpty = true;
    for (const name of this.#picked ?? Object.keys(row)) {
      const value = Object.hasOwn(row, name) ? row[name] : undefined;
      if (value === undefined) continue;
      const at = this.#places.get(name);
      if (at === undefined) {
        return noSuchColumn(this.#table, name, " Remove the field, or pick fields with columns.");
      }
      if (columns[at].isGenerated) continue;
      try {
        cells[at] = cellOf(this.#dialect, columns[at], value);
        isEmpty = false;
      } catch (error) {
        if (!(error instanceof BadValue)) throw error;
        return this.#refusal(`the column ${show(name)} ${error.message}`, { columns: [name] });
      }
    }
    for (const name of this.#key) {
      if ((cells[this.#places.get(name)!] ?? null) !== null) continue;
      return this.#refusal(`it has no value for the key ${show(name)}`, { columns: [name] });
    }
    return isEmpty ? this.#refusal("it has a value for none of the columns") : cells;
  }
}
