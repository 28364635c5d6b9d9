import type { DatabaseSync, StatementSync } from "node:sqlite";
import { RoutecraftError } from "../../src/errors.ts";
import { badOption, sleep } from "../../src/kit/mod.ts";
import { fs } from "../../src/platform/files.ts";
import { bufferOf } from "../database/cells.ts";
import type { Connection, Result } from "../database/dialect.ts";
import { checkNames, integerOf, rowMaker } from "../database/read_values.ts";
import { openDatabase } from "./database.ts";

const MAX_STATEMENTS = 32;
const LONGEST_LOCK_POLL_MS = 50;
const QUOTED_OR_COMMENT = /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--.*|\/\*[^]*?\*\//g;

export const isBusy = (error: unknown): boolean =>
  error instanceof Error && /^database (table )?is locked/.test(error.message);

/** The SQL without its texts, quoted names and comments. */
export const bareOf = (text: string): string => text.replace(QUOTED_OR_COMMENT, " ");

/** SQLite would skip a second statement, and take a missing value as NULL, both in silence. */
function checkStatement(text: string, count: number): void {
  const bare = bareOf(text);
  if (/;\s*[^\s;]/.test(bare) && !/^\s*CREATE\b[^;]*\bTRIGGER\b/i.test(bare)) {
    throw badOption("sqlite()", "a query can hold only one statement", "Make a step of each.");
  }
  const marks = bare.split("?").length - 1;
  if (marks === count || /\?\d/.test(bare)) return;
  throw badOption("sqlite()", `the query has ${marks} of the placeholder ?, but ${count} values`);
}

const read = (cell: unknown): unknown =>
  typeof cell === "bigint" ? integerOf(cell) : cell instanceof Uint8Array ? bufferOf(cell) : cell;

/** The one connection of a handle. Its calls block, so it waits for a lock by trying again. */
export class FileConnection implements Connection {
  isClosed = false;
  readonly #path: string;
  readonly #timeoutMs: number;
  readonly #statements = new Map<string, StatementSync>();
  #database: DatabaseSync | undefined;
  #cancelled = new AbortController();

  constructor(path: string, timeoutMs: number) {
    this.#path = path;
    this.#timeoutMs = timeoutMs;
  }

  async run(text: string, values: unknown[]): Promise<Result> {
    const { signal } = this.#cancelled;
    const giveUpAt = Date.now() + this.#timeoutMs;
    for (let waitMs = 1;; waitMs = Math.min(waitMs * 2, LONGEST_LOCK_POLL_MS)) {
      try {
        return this.#runNow(text, values);
      } catch (error) {
        if (!isBusy(error) || Date.now() >= giveUpAt) throw error;
      }
      await sleep(waitMs, signal);
    }
  }

  /** It stays open, since it may hold a source's rows, or all of a database in memory. */
  cancel(): Promise<void> {
    this.#cancelled.abort();
    this.#cancelled = new AbortController();
    try {
      this.#database?.exec("ROLLBACK");
    } catch {
      // No transaction was open.
    }
    return Promise.resolve();
  }

  close(): Promise<void> {
    if (!this.isClosed) this.#database?.close();
    this.isClosed = true;
    return Promise.resolve();
  }

  #runNow(text: string, values: unknown[]): Result {
    const statement = this.#prepare(text, values.length);
    // Only Waycraft's own updates are counted, and they give no rows.
    if (text.startsWith("UPDATE") && !/\bRETURNING\b/i.test(text)) {
      return { rows: [], count: Number(statement.run(...values as never[]).changes) };
    }
    const found = statement.all(...values as never[]);
    const names = Object.keys(found[0] ?? {});
    const makeRow = rowMaker(names, names.map(() => read));
    return { rows: found.map((row) => makeRow(Object.values(row))), count: found.length };
  }

  #prepare(text: string, count: number): StatementSync {
    const key = `${count} ${text}`;
    let statement = this.#statements.get(key);
    if (statement) return statement;
    checkStatement(text, count);
    statement = this.#open(text).prepare(text);
    statement.setReadBigInts(true);
    checkNames(statement.columns?.().map(({ name }) => name) ?? []);
    if (this.#statements.size === MAX_STATEMENTS) this.#statements.clear();
    // A kept SELECT * would go on giving the columns that the table had at first.
    if (!text.includes("*")) this.#statements.set(key, statement);
    return statement;
  }

  /** A mistyped path must not leave an empty file behind, so only a CREATE makes one. */
  #open(text: string): DatabaseSync {
    const path = this.#path;
    if (this.#database) return this.#database;
    if (path !== ":memory:" && !/^\s*CREATE\b/i.test(bareOf(text)) && !fs().existsSync(path)) {
      throw new RoutecraftError("RC5014", `There is no SQLite database at ${path}.`, {
        suggestion: "Check the path, or create the database and its tables first.",
      });
    }
    return this.#database = openDatabase(path);
  }
}
