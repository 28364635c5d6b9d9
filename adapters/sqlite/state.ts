import type { DatabaseSync, StatementSync } from "node:sqlite";
import { checkOptions, decodeValue, encodeValue, sleep } from "../../src/kit/mod.ts";
import { nonNegative, text } from "../../src/options.ts";
import { fs } from "../../src/platform/files.ts";
import { DEFAULT_PAGE_SIZE, type StateStore } from "../../src/state/store.ts";
import { databaseError, isLocked } from "./database.ts";
import { openStateFile } from "./state_file.ts";

/** The options of {@link sqliteState}. */
export interface SqliteStateOptions {
  /** The file. It and its folder are made on the first write. */
  path: string;
  /** How long to wait for another process's lock. Default 5000. */
  busyTimeoutMs?: number;
}

const SWEEP_EVERY_WRITES = 1000;
const LIVE = "(expires_at IS NULL OR expires_at > ?)";

type Prepare = (sql: string) => StatementSync;

/** A durable store in a SQLite file, which processes on one machine can share. */
export function sqliteState(options: SqliteStateOptions): StateStore {
  checkOptions("sqliteState()", options, { path: text, busyTimeoutMs: nonNegative }, ["path"]);
  const { path, busyTimeoutMs = 5000 } = options;
  const statements = new Map<string, StatementSync>();
  let database: DatabaseSync | undefined;
  let writes = 0;
  // Set while a call waits for a lock. Later calls queue behind it, so that writes keep their order.
  let blocked: Promise<unknown> | undefined;

  const prepare: Prepare = (sql) => {
    database ??= openStateFile(path);
    if (!statements.has(sql)) statements.set(sql, database.prepare(sql));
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
  /** Looking into a file that is not there must not make it. */
  const ifExists = <T>(otherwise: T, work: () => T): Promise<T> =>
    run(() => database || fs().existsSync(path) ? work() : otherwise);
  const sweep = (): void => {
    if (writes++ % SWEEP_EVERY_WRITES !== 0) return;
    for (const table of ["entries", "leases"]) {
      prepare(`DELETE FROM ${table} WHERE expires_at <= ?`).run(Date.now());
    }
  };

  return {
    durable: path !== ":memory:",
    shared: false,
    get: (space, key) =>
      ifExists(undefined, () => {
        const row = prepare(`SELECT value FROM entries WHERE space = ? AND key = ? AND ${LIVE}`)
          .get(space, key, Date.now());
        return row ? decodeValue(row.value as string) : undefined;
      }),
    async set(space, key, value, { ttlMs } = {}) {
      const encoded = encodeValue(value);
      await run(() => {
        sweep();
        prepare("INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?)")
          .run(space, key, encoded, ttlMs === undefined ? null : Date.now() + ttlMs);
      });
    },
    delete: (space, key) =>
      ifExists(
        false,
        () =>
          prepare(`DELETE FROM entries WHERE space = ? AND key = ? AND ${LIVE}`).run(
            space,
            key,
            Date.now(),
          ).changes > 0,
      ),
    list: (space, { after, limit = DEFAULT_PAGE_SIZE } = {}) =>
      ifExists(
        [],
        () =>
          prepare(
            `SELECT key, value FROM entries WHERE space = ? AND key ${
              after === undefined ? ">=" : ">"
            } ? AND ${LIVE} ORDER BY key LIMIT ?`,
          )
            .all(space, after ?? "", Date.now(), limit === Infinity ? -1 : limit)
            .map(({ key, value }) => ({ key: key as string, value: decodeValue(value as string) })),
      ),
    acquire: (space, key, owner, ttlMs) =>
      run(() => {
        sweep();
        return prepare(`
          INSERT INTO leases VALUES (?, ?, ?, ?)
          ON CONFLICT DO UPDATE SET owner = excluded.owner, expires_at = excluded.expires_at
          WHERE owner = excluded.owner OR expires_at <= ?
        `).run(space, key, owner, Date.now() + ttlMs, Date.now()).changes > 0;
      }),
    release: (space, key, owner) =>
      ifExists(
        undefined,
        () =>
          void prepare("DELETE FROM leases WHERE space = ? AND key = ? AND owner = ?").run(
            space,
            key,
            owner,
          ),
      ),
    close: () =>
      run(() => {
        statements.clear();
        database?.close();
        database = undefined;
      }),
  };
}
