import { messageOf, type RoutecraftError } from "../../src/errors.ts";
import { badOption, checkOptions, millisecondsOf, rules } from "../../src/kit/mod.ts";
import { nextTurn } from "../../src/platform/turn.ts";
import { type Duration, positiveDuration } from "../../src/values/duration.ts";
import { BadValue, badValue, scalarOf } from "../database/cells.ts";
import { type Database, databaseOf } from "../database/database.ts";
import { columnsUnder } from "../database/describe.ts";
import type { Cell, Column, Dialect, Insert, Row, Run } from "../database/dialect.ts";
import { type Fault, faultError } from "../database/errors.ts";
import { checkNames, fitsNumber, isRealDay } from "../database/read_values.ts";
import { doubleQuoted, onConflict, valuesInsert } from "../database/values_insert.ts";
import { describe, tableNames } from "./catalog.ts";
import { bareOf, FileConnection, isBusy } from "./connection.ts";

/** Which SQLite file to use. */
export interface SqliteOptions {
  /** The file, or `":memory:"`. */
  path: string;
  /** The longest wait for another process's lock, as a duration. Default `"1m"`. */
  timeout?: Duration;
}

const MAX_PARAMETERS = 32_766;
const PAGE_SIZE = 1000;
const CONSTRAINT = 19;
const NUMBER = /^\s*[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*$/i;

const FAULTS: [RegExp, Fault][] = [
  [/constraint failed|^datatype mismatch|^cannot store|too big|^malformed JSON/, "row"],
  [/disk is full/, "full"],
  [/disk I\/O|^no such savepoint/, "passing"],
  [/^no such|has no column|^unable to open/, "missing"],
];

function explain(label: string, cause: unknown): RoutecraftError {
  const said = messageOf(cause);
  // A trigger's RAISE has its own words, and only the code tells.
  const isRaised = (cause as { errcode: number }).errcode % 256 === CONSTRAINT;
  const fault = FAULTS.find(([words]) => words.test(said))?.[1] ?? (isRaised ? "row" : "refused");
  return faultError(label, isBusy(cause) ? "conflict" : fault, said, {});
}

function toParameter(given: unknown): Cell {
  const value = scalarOf(given);
  if (typeof value === "bigint" && BigInt.asIntN(64, value) !== value) {
    throw badValue("a whole number of at most 64 bits", value);
  }
  if (Number.isNaN(value)) throw new BadValue("got NaN, which SQLite would store as NULL");
  if (typeof value === "string" && value.includes("\0")) {
    throw new BadValue("got a NUL character, at which SQLite would cut the text short");
  }
  // Node binds NULL for bytes that have no memory behind them.
  if (value instanceof Uint8Array && value.length === 0) {
    return new Uint8Array(new ArrayBuffer(1), 0, 0);
  }
  // A number is bound as a float, so 5 would become the text "5.0".
  return typeof value === "boolean" || Number.isSafeInteger(value)
    ? BigInt(value as number)
    : value;
}

/** SQLite would store any value in any column, so the checks of other databases are made here. */
function toCell({ kind }: Column, value: NonNullable<Cell> | unknown[]): Cell {
  if (kind === "text") return toParameter(String(value));
  if (typeof value !== "string") return toParameter(value);
  if (kind === "integer") return toParameter(BigInt(value));
  if (kind === "date" && !isRealDay(value)) throw badValue("a day that exists", value);
  if (kind === "boolean" && !/^[01]$/.test(value)) throw badValue("true or false", value);
  if (kind === "float" || kind === "decimal") {
    if (!NUMBER.test(value)) throw badValue("a number", value);
    if (kind === "decimal" && /^-?\d+$/.test(value)) return toParameter(BigInt(value));
    if (kind === "decimal" && !fitsNumber(value)) {
      throw new BadValue(`would round ${value}, as SQLite has no decimals. Declare it as TEXT`);
    }
  }
  return toParameter(value);
}

function blame({ details }: RoutecraftError, { table }: Insert): string[] {
  const said = String(details?.said);
  if (said.startsWith("FOREIGN KEY")) return columnsUnder(table, "FOREIGN KEY");
  // After the colon come names such as `orders.id`, or the text of a check.
  const about = ` ${said.replace(/^[^:]*: |^cannot store .* column /, "")} `;
  return table.columns.map(({ name }) => name).filter((name) =>
    about.split(name).some((after, at, parts) =>
      at > 0 && /^[^\w.]/.test(after) && /\W$/.test(parts[at - 1])
    )
  );
}

let streams = 0;

/**
 * Copies the result to a temporary table, which SQLite keeps on disk, and pages through that. An
 * open query would lock out every writer, and would see the rows that its own route adds.
 */
async function* stream(run: Run, text: string, values: unknown[]): AsyncGenerator<Row[]> {
  const bare = bareOf(text);
  if (!/^\s*(SELECT|WITH|VALUES)\b/i.test(bare) || /\bRETURNING\b/i.test(bare)) {
    return yield (await run(text, values)).rows;
  }
  const copy = `temp.waycraft_${++streams}`;
  await run(`CREATE TABLE ${copy} AS ${text}`, values);
  try {
    for (let after = 0n;; after += BigInt(PAGE_SIZE)) {
      const page = `SELECT * FROM ${copy} WHERE _rowid_ > ? ORDER BY _rowid_ LIMIT ${PAGE_SIZE}`;
      const { rows } = await run(page, [after]);
      // The copy renames the second of two columns with one name.
      const names = Object.keys(rows[0] ?? {});
      checkNames(names.map((name) => name.replace(/:1$/, "")));
      yield rows;
      if (rows.length < PAGE_SIZE) return;
      await nextTurn();
    }
  } finally {
    await run(`DROP TABLE IF EXISTS ${copy}`);
  }
}

export function sqliteDialect(options: SqliteOptions): Dialect {
  if (typeof options === "string") {
    throw badOption("sqlite()", "the path must be given as { path }");
  }
  checkOptions("sqlite()", options, { path: rules.text, timeout: positiveDuration }, ["path"]);
  const { path, timeout = "1m" } = options;
  const label = `SQLite at ${path}`;
  const timeoutMs = millisecondsOf(timeout);
  return {
    name: "sqlite",
    label,
    metadata: { system: "sqlite", namespace: path },
    maxConnections: 1,
    // The connection's own wait for a lock ends first, with the better message.
    timeoutMs: timeoutMs + 1000,
    begin: "BEGIN IMMEDIATE",
    commits: { longText: "TEXT" },
    connect: () => Promise.resolve(new FileConnection(path, timeoutMs)),
    stream,
    explain: (cause) => explain(label, cause),
    quote: doubleQuoted,
    placeholder: () => "?",
    toParameter,
    toCell,
    toMarkCell: (_, value) => Number.isSafeInteger(value) ? BigInt(value as number) : value,
    describe,
    tableNames,
    insert: (insert) => valuesInsert(insert, doubleQuoted, MAX_PARAMETERS, onConflict(insert)),
    blame,
  };
}

/** A SQLite file, whose queries and tables are sources and destinations. Its placeholder is `?`. */
export function sqlite(options: SqliteOptions): Database {
  return databaseOf(sqliteDialect(options));
}
