import { fieldOf } from "../../src/errors.ts";
import {
  dueAtOf,
  NEVER,
  type Schedule,
  type ScheduleChange,
  type ScheduleEntry,
} from "../../src/state/schedule.ts";
import type { Database, Format } from "./database.ts";

const SWEEP_EVERY_COMMITS = 200;

// Times are epoch milliseconds. Rows come and go fast, so they are vacuumed by their number and not
// by their share of a table that may hold a million more.
const FORMAT: Format = {
  name: "schedule",
  version: 1,
  tables: `
    CREATE TABLE waycraft_schedule (
      key text COLLATE "C" PRIMARY KEY, queue text COLLATE "C", due_at float8 NOT NULL,
      version text COLLATE "C" NOT NULL, claims integer NOT NULL, expires_at float8, value text NOT NULL
    ) WITH (autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_threshold = 10000);
    CREATE INDEX ON waycraft_schedule (queue, due_at, version) WHERE queue IS NOT NULL;
    CREATE INDEX ON waycraft_schedule (expires_at) WHERE expires_at IS NOT NULL;
  `,
};

const NOW = "floor(date_part('epoch', now()) * 1000)";
const LIVE = `(s.expires_at IS NULL OR s.expires_at > ${NOW})`;
const COLUMNS = `s.key, s.value, s.version, s.queue, s.claims,
  s.due_at AS "dueAt", s.due_at - ${NOW} AS "dueInMs"`;

const CHANGES = `changes AS (
  SELECT key, expected, version, queue, claims, value, deletes, ${NOW} + ttl AS expires_at,
    least(CASE WHEN is_relative THEN ${NOW} + due ELSE due END, ${NEVER}) AS due_at
  FROM json_to_recordset($1) AS (
    key text, expected text, version text, queue text, due float8, is_relative boolean,
    claims integer, ttl float8, value text, deletes boolean
  )
)`;

/** New entries, which is most of what an inbox writes. It costs the server much less to plan. */
const INSERT = `WITH ${CHANGES} INSERT INTO waycraft_schedule
  SELECT key, queue, due_at, version, claims, expires_at, value FROM changes
  WHERE NOT EXISTS (SELECT FROM waycraft_schedule WHERE key = ANY ($2)) ORDER BY key RETURNING 1`;

// The rows are locked in order and checked, and only then changed. Each step finds them by $2
// through the primary key, whatever the planner believes of a table that was empty a moment ago.
const COMMIT = `WITH ${CHANGES},
  found AS (
    SELECT key, CASE WHEN ${LIVE} THEN version END AS version FROM waycraft_schedule AS s
    WHERE key = ANY ($2) ORDER BY key FOR UPDATE
  ),
  verdict AS (
    SELECT NOT EXISTS (
      SELECT key, expected FROM changes WHERE expected IS NOT NULL OR key IN (SELECT key FROM found)
      EXCEPT SELECT key, version FROM found
    ) AS ok
  ),
  deleted AS (DELETE FROM waycraft_schedule WHERE key = ANY ($3) AND (SELECT ok FROM verdict)),
  upserted AS (
    INSERT INTO waycraft_schedule AS s
    SELECT key, queue, due_at, version, claims, expires_at, coalesce(value, '-') FROM changes
    WHERE NOT deletes AND key IN (SELECT key FROM found) AND (SELECT ok FROM verdict)
    ON CONFLICT (key) DO UPDATE SET queue = excluded.queue, due_at = excluded.due_at,
      version = excluded.version, claims = excluded.claims, expires_at = excluded.expires_at,
      value = CASE WHEN s.key = ANY ($4) THEN s.value ELSE excluded.value END
  ),
  inserted AS (
    INSERT INTO waycraft_schedule
    SELECT key, queue, due_at, version, claims, expires_at, value FROM changes
    WHERE NOT deletes AND key NOT IN (SELECT key FROM found) AND (SELECT ok FROM verdict) ORDER BY key
  )
  SELECT ok FROM verdict`;

const CLAIM = `
  WITH due AS MATERIALIZED (
    SELECT key FROM waycraft_schedule WHERE queue = $1 AND due_at <= ${NOW}
    ORDER BY due_at, version LIMIT $2 FOR UPDATE SKIP LOCKED
  )
  UPDATE waycraft_schedule AS s SET due_at = ${NOW} + $3, version = $4, claims = claims + 1
  WHERE key = ANY (ARRAY(SELECT key FROM due))
  RETURNING ${COLUMNS}, array_position(ARRAY(SELECT key FROM due), key) AS rank`;

// It hops from queue to queue through the index, and reads one entry of each.
const QUEUES = `
  WITH RECURSIVE heads AS (
    (SELECT queue, due_at FROM waycraft_schedule WHERE queue IS NOT NULL ORDER BY queue, due_at LIMIT 1)
    UNION ALL
    SELECT next.* FROM heads, LATERAL (
      SELECT queue, due_at FROM waycraft_schedule WHERE queue > heads.queue ORDER BY queue, due_at LIMIT 1
    ) AS next
  )
  SELECT queue, due_at AS "dueAt", due_at - ${NOW} AS "dueInMs" FROM heads`;

const SWEEP = `DELETE FROM waycraft_schedule WHERE ctid = ANY (ARRAY(
  SELECT ctid FROM waycraft_schedule WHERE expires_at <= ${NOW}
  LIMIT ${SWEEP_EVERY_COMMITS * 250} FOR UPDATE SKIP LOCKED
))`;

/** Another commit inserted the same key at the same moment, or the two locked each other. */
const isRace = (error: unknown): boolean =>
  ["23505", "40P01"].includes(fieldOf(fieldOf(error, "details"), "sqlState") as string);

function rowOf(change: ScheduleChange): object {
  const { key, expect: expected, version, queue, claims = 0, ttlMs: ttl, value } = change;
  const due = { due: dueAtOf(change, 0), is_relative: change.dueAt === undefined };
  return { key, expected, version, queue, ...due, claims, ttl, value, deletes: value === null };
}

function entryOf({ rank: _, queue, ...entry }: ScheduleEntry & { rank?: number }): ScheduleEntry {
  return { ...entry, queue: queue ?? undefined };
}

/** Its table is made when a message is first parked, so other users need no right to make it. */
export function postgresSchedule(database: Database): Schedule {
  let commits = 0;
  const read = async <Row>(sql: string, values?: unknown[]): Promise<Row[]> =>
    await database.has(FORMAT) ? await database.query<Row>(sql, values) : [];

  return {
    async get(key) {
      const sql = `SELECT ${COLUMNS} FROM waycraft_schedule AS s WHERE key = $1 AND ${LIVE}`;
      return (await read<ScheduleEntry>(sql, [key])).map(entryOf)[0];
    },
    async commit(changes) {
      await database.add(FORMAT);
      if (commits++ % SWEEP_EVERY_COMMITS === 0) await database.query(SWEEP);
      const rows = JSON.stringify(changes.map(rowOf));
      const keysWhere = (test: (change: ScheduleChange) => boolean): string[] =>
        changes.filter(test).map(({ key }) => key);
      const values = [
        rows,
        keysWhere(() => true),
        keysWhere(({ value }) => value === null),
        keysWhere(({ value }) => value === undefined),
      ];
      const areNew = changes.every(({ expect, value }) => expect === undefined && value !== null);
      for (let races = 0;; races++) {
        try {
          if (areNew && (await database.query(INSERT, values.slice(0, 2))).length > 0) return true;
          return (await database.query<{ ok: boolean }>(COMMIT, values))[0].ok;
        } catch (error) {
          if (!isRace(error) || races === 5) throw error;
        }
      }
    },
    async claim(queue, limit, leaseMs, version) {
      const rows = await read<ScheduleEntry & { rank: number }>(CLAIM, [
        queue,
        limit,
        leaseMs,
        version,
      ]);
      return rows.sort((a, b) => a.rank - b.rank).map(entryOf);
    },
    async list(queue, limit) {
      const sql = `SELECT ${COLUMNS} FROM waycraft_schedule AS s WHERE queue = $1
        ORDER BY due_at, version LIMIT $2`;
      return (await read<ScheduleEntry>(sql, [queue, limit === Infinity ? null : limit])).map(
        entryOf,
      );
    },
    async count(queue) {
      const sql = "SELECT count(*) AS count FROM waycraft_schedule WHERE queue = $1";
      return Number((await read<{ count: string }>(sql, [queue]))[0]?.count ?? 0);
    },
    queues: () => read(QUEUES),
  };
}
