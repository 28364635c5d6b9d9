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
import type { OutboxOutcome, ReadyEventStorage } from "../domain_events/storage.ts";
import { runIn, transactionOf } from "../domain_events/transactions.ts";
import {
  Database,
  fromNow,
  literal,
  type PostgresConnection,
  type PostgresOptions,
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
const TAKE_TURN = `SELECT pg_advisory_xact_lock(${0x57436f62}, 'waycraft_outbox'::regclass::int)`;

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

// A relay on a server that has turned read-only must try to write, or it would never find out.
const IS_WORTH_CLAIMING = `
  SELECT WHERE EXISTS (${claimable("1")}) OR current_setting('transaction_read_only')::boolean`;

const arrayOf = (type: string, values: readonly (string | number)[]): string =>
  `ARRAY[${values.map(literal)}]::${type}[]`;

/** The statements that store an outcome, and free the rest of `owner`'s rows but for `kept`. */
function finishing(owner: string, outcome: OutboxOutcome, kept: readonly string[]): string[] {
  const { delivered, failed } = outcome;
  const failures = [
    arrayOf("bigint", failed.map(({ position }) => position)),
    arrayOf("float8", failed.map(({ waitMs }) => waitMs)),
    arrayOf("text", failed.map(({ error }) => error)),
  ];
  const hold = `UPDATE waycraft_outbox
    SET owner = NULL, failures = failures + 1, last_error = error, held_until = ${fromNow("wait")}
    FROM unnest(${failures}) AS failed (at, wait, error)
    WHERE position = at AND owner = ${literal(owner)}`;
  return [
    `DELETE FROM waycraft_outbox WHERE position = ANY (${arrayOf("bigint", delivered)})`,
    ...failed.length > 0 ? [hold] : [],
    `UPDATE waycraft_outbox SET owner = NULL, held_until = NULL
    WHERE owner = ${literal(owner)} AND position <> ALL (${arrayOf("bigint", kept)})`,
  ];
}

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
  const asRelay = (...statements: string[]) => database.atOnce([TAKE_TURN, ...statements]);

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
        if ((await database.query(IS_WORTH_CLAIMING)).length === 0) return [];
        const claimed = await asRelay(`UPDATE waycraft_outbox
          SET owner = ${literal(owner)}, held_until = ${fromNow(literal(leaseMs))}
          WHERE position = ANY (ARRAY(${claimable(literal(limit))}))`);
        if (claimed === 0) return [];
        // Read after the lock is given back, since large rows take as long as the link makes them.
        const sql =
          `SELECT ${READ}, metadata::text, failures FROM waycraft_outbox WHERE owner = $1`;
        return outboxRowsOf(await database.query<OutboxColumns>(sql, [owner]));
      },
      renew: (owner, leaseMs) =>
        asRelay(`UPDATE waycraft_outbox SET held_until = ${fromNow(literal(leaseMs))}
          WHERE owner = ${literal(owner)} AND held_until > clock_timestamp()`),
      finish: async (owner, outcome) => void await asRelay(...finishing(owner, outcome, [])),
      finishExcept: async (owner, outcome, kept) =>
        void await asRelay(...finishing(owner, outcome, kept)),
    },
  };
}
