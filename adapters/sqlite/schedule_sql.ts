/**
 * The schedule in SQLite's dialect, for a state file and for D1. Each call is one statement, since
 * D1 has no transaction that can look before it writes.
 *
 * @module
 */
import { dueAtOf, type Schedule, type ScheduleEntry } from "../../src/state/schedule.ts";

export const SCHEDULE_TABLES: readonly string[] = [
  `CREATE TABLE IF NOT EXISTS waycraft_schedule (
    key TEXT PRIMARY KEY, queue TEXT, due_at REAL NOT NULL, version TEXT NOT NULL,
    claims INTEGER NOT NULL, expires_at REAL, value TEXT NOT NULL
  )`,
  `CREATE INDEX IF NOT EXISTS waycraft_schedule_by_due
    ON waycraft_schedule (queue, due_at, version) WHERE queue IS NOT NULL`,
  `CREATE INDEX IF NOT EXISTS waycraft_schedule_by_expiry
    ON waycraft_schedule (expires_at) WHERE expires_at IS NOT NULL`,
];

export type Row = Record<string, unknown>;
export type Statement = readonly [sql: string, ...values: (string | number | null)[]];

/** How the schedule reaches its database. */
export interface SqlRunner {
  /** Gives the rows of a query, or none if the tables have not been made. */
  read(statement: Statement): Promise<Row[]>;
  /** Makes the tables if need be, runs the statements atomically, and gives the rows of the first. */
  write(...statements: Statement[]): Promise<Row[]>;
  /** The same, for the only copy of a message: it also waits for the disk. Default: `write`. */
  writeSynced?: SqlRunner["write"];
}

const COLUMNS = "key, queue, due_at, version, claims, value";
const LIVE = "(expires_at IS NULL OR expires_at > ?2)";

// The SELECT is finished before any row is written, because it reads the table that it fills.
// A deletion is an entry that has expired, which the sweep after it removes.
const COMMIT = `
  WITH changes AS MATERIALIZED (
    SELECT value ->> 0 AS key, value ->> 1 AS expected, value ->> 2 AS queue, value ->> 3 AS due_at,
      value ->> 4 AS version, value ->> 5 AS claims, value ->> 6 AS expires_at, value ->> 7 AS content
    FROM json_each(?1)
  )
  INSERT INTO waycraft_schedule (key, queue, due_at, version, claims, expires_at, value)
  SELECT key, queue, due_at, version, claims, expires_at,
    coalesce(content, (SELECT value FROM waycraft_schedule WHERE key = changes.key))
  FROM changes WHERE NOT EXISTS (
    SELECT 1 FROM changes AS one WHERE expected IS NOT (
      SELECT version FROM waycraft_schedule WHERE key = one.key AND ${LIVE}
    )
  )
  ON CONFLICT (key) DO UPDATE SET queue = excluded.queue, due_at = excluded.due_at,
    version = excluded.version, claims = excluded.claims, expires_at = excluded.expires_at,
    value = excluded.value
  RETURNING 1`;

const SWEEP = `DELETE FROM waycraft_schedule WHERE rowid IN (
  SELECT rowid FROM waycraft_schedule WHERE expires_at <= ?1 ORDER BY expires_at LIMIT 2000
)`;

// RETURNING gives rows in no order, and only their new values. So each gets its rank as a
// fraction of a millisecond of its lease.
const CLAIM = `
  UPDATE waycraft_schedule SET due_at = ?4 + due.rank / 1024.0, version = ?5, claims = claims + 1
  FROM (
    SELECT id, row_number() OVER (ORDER BY due_at, version) AS rank FROM (
      SELECT rowid AS id, due_at, version FROM waycraft_schedule
      WHERE queue = ?1 AND due_at <= ?2 ORDER BY due_at, version LIMIT ?3
    )
  ) AS due WHERE rowid = due.id RETURNING ${COLUMNS}`;

// It hops from queue to queue through the index, and reads one entry of each.
const QUEUES = `
  WITH RECURSIVE names (name) AS (
    SELECT min(queue) FROM waycraft_schedule WHERE queue IS NOT NULL
    UNION ALL
    SELECT (SELECT min(queue) FROM waycraft_schedule WHERE queue > name) FROM names WHERE name NOT NULL
  )
  SELECT name, (SELECT min(due_at) FROM waycraft_schedule WHERE queue = name) AS due_at
  FROM names WHERE name NOT NULL`;

function entryOf({ key, queue, due_at, version, claims, value }: Row): ScheduleEntry {
  const dueAt = due_at as number;
  const times = { dueAt, dueInMs: dueAt - Date.now() };
  return { key, value, version, queue: queue ?? undefined, ...times, claims } as ScheduleEntry;
}

export function sqlSchedule({ read, write, writeSynced = write }: SqlRunner): Schedule {
  return {
    async get(key) {
      const sql = `SELECT ${COLUMNS} FROM waycraft_schedule WHERE key = ?1 AND ${LIVE}`;
      return (await read([sql, key, Date.now()])).map(entryOf)[0];
    },
    async commit(changes) {
      const now = Date.now();
      const rows = changes.map((change) => {
        const { key, expect, queue, version, claims = 0, value, ttlMs } = change;
        if (value === null) return [key, expect, null, 0, version, 0, 0, ""];
        const expiresAt = ttlMs === undefined ? null : now + ttlMs;
        return [key, expect, queue, dueAtOf(change, now), version, claims, expiresAt, value];
      });
      const run = changes.some(({ value }) => typeof value === "string") ? writeSynced : write;
      return (await run([COMMIT, JSON.stringify(rows), now], [SWEEP, now])).length > 0;
    },
    async claim(queue, limit, leaseMs, version) {
      const now = Date.now();
      const rows = await write([CLAIM, queue, now, limit, now + leaseMs, version]);
      return rows.map(entryOf).sort((a, b) => a.dueAt - b.dueAt);
    },
    async list(queue, limit) {
      const sql = `SELECT ${COLUMNS} FROM waycraft_schedule WHERE queue = ?1
        ORDER BY due_at, version LIMIT ?2`;
      return (await read([sql, queue, limit === Infinity ? -1 : limit])).map(entryOf);
    },
    async count(queue) {
      const sql = "SELECT count(*) AS count FROM waycraft_schedule WHERE queue = ?1";
      return Number((await read([sql, queue]))[0]?.count ?? 0);
    },
    async queues() {
      return (await read([QUEUES])).map(({ name, due_at }) => {
        const dueAt = due_at as number;
        return { queue: name as string, dueAt, dueInMs: dueAt - Date.now() };
      });
    },
  };
}
