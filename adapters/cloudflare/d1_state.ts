import { fieldOf, messageOf, RoutecraftError, show } from "../../src/errors.ts";
import { badOption, newerFormat } from "../../src/kit/mod.ts";
import type { StateStore } from "../../src/state/store.ts";
import {
  type Row,
  SCHEDULE_TABLES,
  type SqlRunner,
  sqlSchedule,
  type Statement,
} from "../sqlite/schedule_sql.ts";
import { sqlState, stateTables } from "../sqlite/state_sql.ts";

/** What Waycraft needs of a D1 binding. Cloudflare's `D1Database` fits. */
export interface D1Binding {
  /** Makes a statement. */
  prepare(sql: string): { bind(...values: unknown[]): unknown };
  /** Runs statements as one transaction. */
  batch(statements: never[]): Promise<{ results?: unknown[] }[]>;
}

const VERSION = 1;
const PREFIX = "waycraft_";
/** D1 takes 2,000,000 bytes in a row or a parameter, and quoting may double a parked message. */
const MAX_VALUE_BYTES = 512 * 1024;

const SET_UP: Statement[] = [
  "CREATE TABLE IF NOT EXISTS waycraft_formats (name TEXT PRIMARY KEY, version INTEGER NOT NULL)",
  ...stateTables(PREFIX),
  ...SCHEDULE_TABLES,
  `INSERT OR IGNORE INTO waycraft_formats VALUES ('state', ${VERSION})`,
].map((sql) => [sql]);

const isBinding = (value: unknown): value is D1Binding =>
  typeof fieldOf(value, "prepare") === "function" && typeof fieldOf(value, "batch") === "function";

/**
 * A store in a D1 database. Give it the binding, or the binding's name in the Worker's `env`. It
 * makes its own tables, whose names begin with `waycraft_`.
 */
export function d1State(binding: D1Binding | string): StateStore {
  if (!binding || (typeof binding !== "string" && !isBinding(binding))) {
    const problem = `expected a D1 binding or its name, but got ${show(binding)}`;
    throw badOption("d1State()", problem, 'Write d1State("DB"), with the name in wrangler.jsonc.');
  }
  let host: { readonly bindings: unknown } | undefined;
  let isReady = false;

  const database = (): D1Binding => {
    const found = typeof binding === "string" ? fieldOf(host?.bindings, binding) : binding;
    if (isBinding(found)) return found;
    throw badOption(
      "d1State()",
      `the Worker's env has no D1 binding ${show(binding)}`,
      "Add it under d1_databases in wrangler.jsonc, and pass env on to context.fetch().",
    );
  };
  const batch = async (statements: Statement[]): Promise<Row[]> => {
    const d1 = database();
    try {
      const bound = statements.map(([sql, ...values]) => d1.prepare(sql).bind(...values));
      return (await d1.batch(bound as never[]))[0].results as Row[] ?? [];
    } catch (cause) {
      const isTooBig = /TOOBIG|too big/i.test(messageOf(cause));
      throw new RoutecraftError(isTooBig ? "RC6007" : "RC6005", `D1 failed: ${messageOf(cause)}`, {
        cause,
        retryable: !isTooBig,
        suggestion: isTooBig ? "D1 keeps at most 2,000,000 bytes in a row." : undefined,
      });
    }
  };
  // Requests that come at once each check. A promise that they shared would die with the first.
  const prepare = async (): Promise<void> => {
    const [format] = await batch([["SELECT version FROM waycraft_formats WHERE name = 'state'"]])
      .catch((error) => /no such table/.test(error.message) ? [] : Promise.reject(error));
    if (!format) await batch(SET_UP);
    else if (format.version !== VERSION) {
      throw newerFormat("The state in D1", format.version, VERSION);
    }
    isReady = true;
  };
  const write: SqlRunner["write"] = async (...statements) => {
    if (!isReady) await prepare();
    return await batch(statements);
  };
  const runner = { read: write, write };

  return {
    durable: true,
    shared: true,
    ...sqlState(runner, PREFIX),
    schedule: { ...sqlSchedule(runner), maxValueBytes: MAX_VALUE_BYTES },
    attach: (given) => void (host = given),
    close: () => Promise.resolve(),
  };
}
