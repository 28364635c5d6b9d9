/**
 * A state store in SQLite's dialect, for a state file and for D1.
 *
 * @module
 */
import { decodeValue, encodeValue } from "../../src/kit/mod.ts";
import { DEFAULT_PAGE_SIZE, LETTERS, type StateStore } from "../../src/state/store.ts";
import type { SqlRunner, Statement } from "./schedule_sql.ts";

const SWEEP_EVERY_WRITES = 1000;
const LIVE = "(expires_at IS NULL OR expires_at > ?3)";
const THIS = "space = ?1 AND key = ?2";

/** `prefix` goes before each table's name. */
export function stateTables(prefix: string): string[] {
  return [
    `CREATE TABLE IF NOT EXISTS ${prefix}entries (
      space TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL, expires_at REAL,
      PRIMARY KEY (space, key)
    ) WITHOUT ROWID`,
    `CREATE INDEX IF NOT EXISTS ${prefix}entries_by_expiry ON ${prefix}entries (expires_at)
      WHERE expires_at IS NOT NULL`,
    `CREATE TABLE IF NOT EXISTS ${prefix}leases (
      space TEXT NOT NULL, key TEXT NOT NULL, owner TEXT NOT NULL, expires_at REAL NOT NULL,
      PRIMARY KEY (space, key)
    ) WITHOUT ROWID`,
  ];
}

/** The values and leases of a store. `read` also gets deletions, which need no table to be made. */
export function sqlState(
  { read, write, writeSynced = write }: SqlRunner,
  prefix: string,
): Pick<StateStore, "get" | "set" | "delete" | "list" | "acquire" | "release"> {
  const [entries, leases] = [`${prefix}entries`, `${prefix}leases`];
  let writes = 0;
  const sweeps = (): Statement[] =>
    writes++ % SWEEP_EVERY_WRITES !== 0 ? [] : [entries, leases]
      .map((table) => [`DELETE FROM ${table} WHERE expires_at <= ?1`, Date.now()]);

  return {
    async get(space, key) {
      const sql = `SELECT value FROM ${entries} WHERE ${THIS} AND ${LIVE}`;
      const [row] = await read([sql, space, key, Date.now()]);
      return row && decodeValue(row.value as string);
    },
    async set(space, key, value, { ttlMs = Infinity } = {}) {
      const sql = `INSERT OR REPLACE INTO ${entries} VALUES (?1, ?2, ?3, ?4)`;
      const expiresAt = ttlMs === Infinity ? null : Date.now() + ttlMs;
      const run = space === LETTERS ? writeSynced : write;
      await run([sql, space, key, encodeValue(value), expiresAt], ...sweeps());
    },
    async delete(space, key) {
      const sql = `DELETE FROM ${entries} WHERE ${THIS} AND ${LIVE} RETURNING 1`;
      return (await read([sql, space, key, Date.now()])).length > 0;
    },
    async list(space, { after, limit = DEFAULT_PAGE_SIZE, encoded } = {}) {
      const sql = `SELECT key, value FROM ${entries}
        WHERE space = ?1 AND key ${after === undefined ? ">=" : ">"} ?2 AND ${LIVE}
        ORDER BY key LIMIT ?4`;
      const rows = await read([
        sql,
        space,
        after ?? "",
        Date.now(),
        limit === Infinity ? -1 : limit,
      ]);
      return rows.map(({ key, value }) => ({
        key: key as string,
        value: encoded ? value : decodeValue(value as string),
      }));
    },
    async acquire(space, key, owner, ttlMs) {
      const sql = `INSERT INTO ${leases} VALUES (?1, ?2, ?3, ?4)
        ON CONFLICT DO UPDATE SET owner = excluded.owner, expires_at = excluded.expires_at
        WHERE owner = excluded.owner OR expires_at <= ?5 RETURNING 1`;
      const now = Date.now();
      return (await write([sql, space, key, owner, now + ttlMs, now], ...sweeps())).length > 0;
    },
    async release(space, key, owner) {
      await read([`DELETE FROM ${leases} WHERE ${THIS} AND owner = ?3`, space, key, owner]);
    },
  };
}
