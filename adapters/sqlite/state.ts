import type { DatabaseSync, StatementSync } from "node:sqlite";
import { checkOptions, sleep } from "../../src/kit/mod.ts";
import { nonNegative, text } from "../../src/options.ts";
import { fs } from "../../src/platform/files.ts";
import type { StateStore } from "../../src/state/store.ts";
import { databaseError, isLocked } from "./database.ts";
import { type Row, SCHEDULE_TABLES, sqlSchedule, type Statement } from "./schedule_sql.ts";
import { openStateFile, synced } from "./state_file.ts";
import { sqlState } from "./state_sql.ts";

/** The options of {@link sqliteState}. */
export interface SqliteStateOptions {
  /** The file. It and its folder are made on the first write. */
  path: string;
  /** How long to wait for another process's lock. Default 5000. */
  busyTimeoutMs?: number;
}

type Prepare = (sql: string) => StatementSync;

/** A durable store in a SQLite file, which processes on one machine can share. */
export function sqliteState(options: SqliteStateOptions): StateStore {
  checkOptions("sqliteState()", options, { path: text, busyTimeoutMs: nonNegative }, ["path"]);
  const { path, busyTimeoutMs = 5000 } = options;
  const statements = new Map<string, StatementSync>();
  let database: DatabaseSync | undefined;
  let hasSchedule = false;
  // Set while a call waits for a lock. Later calls queue behind it, so that writes keep their order.
  let blocked: Promise<unknown> | undefined;

  const open = (): DatabaseSync => database ??= openStateFile(path);
  const prepare: Prepare = (sql) => {
    if (!statements.has(sql)) statements.set(sql, open().prepare(sql));
    return statements.get(sql)!;
  };

  // SQLite's own busy timeout would block the event loop, and with it timers and health probes.
  const tryUntil = async <T>(giveUpAt: number, work: () => T): Promise<T> => {
    for (let waitMs = 1;; waitMs = Math.min(waitMs * 2, 25)) {
      try {
        return work();
      } catch (error) {
        if (!isLocked(error) || Date.now() >= giveUpAt) {
          throw databaseError(`The state file ${path}`, error);
        }
      }
      await sleep(waitMs);
    }
  };
  const run = async <T>(work: () => T): Promise<T> => {
    try {
      if (!blocked) return work();
    } catch (error) {
      if (!isLocked(error)) throw databaseError(`The state file ${path}`, error);
    }
    const giveUpAt = Date.now() + busyTimeoutMs;
    const result = Promise.resolve(blocked).then(() => tryUntil(giveUpAt, work));
    const mine = blocked = result.catch(() => {}).then(() => {
      if (blocked === mine) blocked = undefined;
    });
    return await result;
  };
  const rowsOf = ([sql, ...values]: Statement): Row[] => prepare(sql).all(...values);
  /** Looking into a file that is not there must not make it. */
  const exists = (): boolean => !!database || fs().existsSync(path);
  const atomically = ([first, ...rest]: Statement[]): Row[] => {
    if (rest.length === 0) return rowsOf(first);
    prepare("BEGIN IMMEDIATE").run();
    try {
      const rows = rowsOf(first);
      rest.forEach(rowsOf);
      prepare("COMMIT").run();
      return rows;
    } catch (error) {
      try {
        prepare("ROLLBACK").run();
      } catch {
        // After some errors, such as a full disk, SQLite has rolled back by itself.
      }
      throw error;
    }
  };
  // The schedule's table is made when a message is first parked. A release that does not know it
  // leaves it alone.
  const findsSchedule = (): boolean =>
    hasSchedule ||= exists() &&
      rowsOf(["SELECT 1 FROM sqlite_master WHERE name = 'waycraft_schedule_by_expiry'"]).length > 0;
  const inSchedule = (all: Statement[]): Row[] => {
    if (!findsSchedule()) { for (const sql of SCHEDULE_TABLES) rowsOf([sql]); }
    return atomically(all);
  };

  return {
    durable: path !== ":memory:",
    shared: false,
    ...sqlState({
      read: (statement) => run(() => exists() ? rowsOf(statement) : []),
      write: (...all) => run(() => atomically(all)),
      writeSynced: (...all) => run(() => synced(open(), () => atomically(all))),
    }, ""),
    schedule: sqlSchedule({
      read: (statement) => run(() => findsSchedule() ? rowsOf(statement) : []),
      write: (...all) => run(() => inSchedule(all)),
      writeSynced: (...all) => run(() => synced(open(), () => inSchedule(all))),
    }),
    close: () =>
      run(() => {
        statements.clear();
        database?.close();
        database = undefined;
        hasSchedule = false;
      }),
  };
}
