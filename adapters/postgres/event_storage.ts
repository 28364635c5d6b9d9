import {
  COLUMNS,
  type OutboxColumns,
  outboxRowsOf,
  outboxValuesOf,
  positionAfter,
  type Positioned,
  recordOf,
  valuesOf,
} from "../domain_events/rows.ts";
import type { ReadyEventStorage } from "../domain_events/storage.ts";
import { runIn, transactionOf } from "../domain_events/transactions.ts";
import {
  Database,
  fromNow,
  type PostgresConnection,
  type PostgresOptions,
  READ_COMMITTED,
} from "./database.ts";
import { EVENT_FORMAT } from "./event_tables.ts";

/** A transaction on PostgreSQL. */
export interface PostgresEventContext {
  /** A connection to the storage's database that is inside a transaction. It may be your own. */
  transaction: PostgresConnection;
}

const TYPES = ["text", "timestamptz", "text", "text", "text", "text", "json", "json"];
const READ = `position, ${COLUMNS}::text`;

// Positions are drawn before the commit. Making writers of one aggregate take turns keeps its
// positions in the order of the commits. The `WHERE` locks the row without rewriting it.
const LOCK_AGGREGATES = `
  INSERT INTO waycraft_aggregates
  SELECT DISTINCT * FROM unnest($1::text[], $2::text[]) AS given (type, id)
  WHERE id IS NOT NULL ORDER BY type, id
  ON CONFLICT (type, id) DO UPDATE SET id = excluded.id WHERE false`;

/** Relays take turns to change claims, so that each sees all that the others hold. "WCob". */
const BEGIN_RELAY =
  `${READ_COMMITTED}; SELECT pg_advisory_xact_lock(${0x57436f62}, 'waycraft_outbox'::regclass::int)`;

const AGGREGATE = "length(aggregate_type) || ':' || aggregate_type || aggregate_id";

// The held aggregates are gathered once, as the keys of an object. The table's size changes too fast
// for the planner's statistics, so a join may be planned for an empty table and meet a full one.
const claimable = (limit: string): string => `
  SELECT position FROM waycraft_outbox
  WHERE (held_until IS NULL OR held_until <= statement_timestamp()) AND NOT coalesce((
    SELECT jsonb_object_agg(${AGGREGATE}, true) FROM waycraft_outbox
    WHERE held_until > statement_timestamp() AND aggregate_id IS NOT NULL
  ) ? (${AGGREGATE}), false)
  ORDER BY position LIMIT ${limit}`;

/** Domain events and their outbox in PostgreSQL, in tables that it makes itself. */
export function postgresEventStorage(
  options: PostgresOptions,
): ReadyEventStorage<PostgresEventContext> {
  const database = new Database("postgresEventStorage()", options, EVENT_FORMAT);

  const insert = async (into: string, rows: (string | null)[][], ctx: PostgresEventContext) => {
    if (rows.length === 0) return { ids: [] };
    await database.ready();
    const columns = rows[0].map((_, at) => rows.map((row) => row[at]));
    const arrays = columns.map((_, at) => `$${at + 1}::${TYPES[at]}[]`);
    const [ids, , , , aggregateTypes, aggregateIds] = columns;
    await database.query(LOCK_AGGREGATES, [aggregateTypes, aggregateIds], transactionOf(ctx));
    const sql = `INSERT INTO ${into} SELECT * FROM unnest(${arrays})`;
    await database.query(sql, columns, transactionOf(ctx));
    return { ids: ids as string[] };
  };
  const asRelay = <T>(work: (on: PostgresConnection) => Promise<T>): Promise<T> =>
    database.transaction(work, BEGIN_RELAY);

  return {
    transaction: (work) => database.transaction((transaction) => runIn({ transaction }, work)),
    close: () => database.close(),
    events: {
      createMany: async (records, ctx) =>
        await insert(`waycraft_events (${COLUMNS})`, records.map(valuesOf), ctx),
      async findByAggregate({ aggregateType, aggregateId, after, limit }, ctx) {
        await database.ready();
        const rows = await database.query<Positioned>(
          `SELECT ${READ} FROM waycraft_events
          WHERE aggregate_type = $1 AND aggregate_id = $2 AND position > $3
          ORDER BY position LIMIT $4`,
          [aggregateType, aggregateId, positionAfter(after), limit],
          ctx && transactionOf(ctx),
        );
        return rows.map((row) => ({ cursor: String(row.position), record: recordOf(row) }));
      },
    },
    outbox: {
      createMany: async (records, ctx) =>
        await insert(`waycraft_outbox (${COLUMNS}, metadata)`, records.map(outboxValuesOf), ctx),
      async claim(owner, limit, leaseMs) {
        // A relay with nothing to take only reads, and so never keeps another waiting.
        if ((await database.query(claimable("1"))).length === 0) return [];
        const sql = `UPDATE waycraft_outbox SET owner = $1, held_until = ${fromNow("$3")}
          WHERE position = ANY (ARRAY(${claimable("$2")}))
          RETURNING ${READ}, metadata::text, failures`;
        const values = [owner, limit, leaseMs];
        return outboxRowsOf(await asRelay((on) => database.query<OutboxColumns>(sql, values, on)));
      },
      renew: (owner, leaseMs) =>
        asRelay(async (on) => {
          const sql = `UPDATE waycraft_outbox SET held_until = ${fromNow("$2")}
            WHERE owner = $1 AND held_until > statement_timestamp() RETURNING 1`;
          return (await database.query(sql, [owner, leaseMs], on)).length;
        }),
      finish: (owner, { delivered, failed }) =>
        asRelay(async (on) => {
          const run = (sql: string, ...values: unknown[]) => database.query(sql, values, on);
          await run("DELETE FROM waycraft_outbox WHERE position = ANY ($1::bigint[])", delivered);
          if (failed.length > 0) {
            await run(
              `UPDATE waycraft_outbox
              SET owner = NULL, failures = failures + 1, last_error = error, held_until = ${
                fromNow("wait")
              }
              FROM unnest($2::bigint[], $3::float8[], $4::text[]) AS failed (at, wait, error)
              WHERE position = at AND owner = $1`,
              owner,
              failed.map(({ position }) => position),
              failed.map(({ waitMs }) => waitMs),
              failed.map(({ error }) => error),
            );
          }
          await run(
            "UPDATE waycraft_outbox SET owner = NULL, held_until = NULL WHERE owner = $1",
            owner,
          );
        }),
    },
  };
}
