import type { DatabaseSync } from "node:sqlite";
import { RoutecraftError } from "../../src/errors.ts";
import { checkOptions } from "../../src/kit/mod.ts";
import { createLogger } from "../../src/logging/logger.ts";
import { nonNegative, text } from "../../src/options.ts";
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
import { EventDatabase } from "./event_database.ts";
import { ensureEventTables } from "./event_tables.ts";
import { isInTransaction } from "./rollback.ts";

/** The options of {@link sqliteEventStorage}. */
export interface SqliteEventStorageOptions {
  /** The application's database. It and its folder are made if need be, and it is put in WAL mode. */
  path: string;
  /** How long to wait for another transaction, of this process or of another. Default 5000. */
  busyTimeoutMs?: number;
}

/** A transaction on SQLite. */
export interface SqliteEventContext {
  /** A connection to the storage's file that is inside a transaction. It may be your own. */
  transaction: DatabaseSync;
}

const CLAIMABLE = `
  SELECT position FROM waycraft_outbox AS row
  WHERE coalesce(held_until, 0) <= :now AND NOT EXISTS (
    SELECT 1 FROM waycraft_outbox AS held
    WHERE held.aggregate_type = row.aggregate_type AND held.aggregate_id = row.aggregate_id
      AND held.held_until > :now
  )
  ORDER BY position LIMIT :limit`;

const NO_TRANSACTION =
  "publish() was given a SQLite connection that is not inside a transaction, " +
  "so the event is stored whether or not your change is. Begin one first. If you did, SQLite has " +
  "rolled it back after an error, such as a full disk: the storage's transaction() guards against that.";

function notInTransaction(): RoutecraftError {
  return new RoutecraftError("RC5015", "ctx.transaction is not inside a transaction.", {
    suggestion: "SQLite may have rolled it back after an error, such as a full disk. " +
      "Run all of it again.",
  });
}

/** Domain events and their outbox in a SQLite file, in tables that it makes itself. */
export function sqliteEventStorage(
  options: SqliteEventStorageOptions,
): ReadyEventStorage<SqliteEventContext> {
  checkOptions("sqliteEventStorage()", options, { path: text, busyTimeoutMs: nonNegative }, [
    "path",
  ]);
  const { path, busyTimeoutMs = 5000 } = options;
  const file = new EventDatabase(path, busyTimeoutMs);
  const own = new WeakSet<DatabaseSync>();
  let hasWarned = false;

  const within = <T>(ctx: SqliteEventContext, work: (database: DatabaseSync) => T): Promise<T> =>
    new Promise((resolve) => {
      const database = transactionOf(ctx);
      // The caller's connection holds the write lock, and a rollback there would undo the tables.
      if (!own.has(database)) file.explained(() => ensureEventTables(database, path));
      resolve(file.explained(() => work(database)));
    });
  const checkTransaction = (database: DatabaseSync): void => {
    if (isInTransaction(database)) return;
    if (own.has(database)) throw notInTransaction();
    // A caller's connection that never began one looks the same as one that was rolled back, and
    // programs do publish on such a connection.
    if (!hasWarned) createLogger().warn(NO_TRANSACTION);
    hasWarned = true;
  };
  const insert = (into: string, database: DatabaseSync, rows: (string | null)[][]) => {
    if (rows.length === 0) return { ids: [] };
    checkTransaction(database);
    const statement = database.prepare(`INSERT INTO ${into} VALUES (${rows[0].map(() => "?")})`);
    for (const row of rows) statement.run(...row);
    return { ids: rows.map(([id]) => id!) };
  };
  const change = <T>(work: (database: DatabaseSync) => T): Promise<T> =>
    file.transaction((database) => file.explained(() => work(database)));
  const finishExcept = (owner: string, outcome: OutboxOutcome, kept: readonly string[]) =>
    change((database) => {
      const remove = database.prepare("DELETE FROM waycraft_outbox WHERE position = ?");
      const hold = database.prepare(`
        UPDATE waycraft_outbox
        SET owner = NULL, failures = failures + 1, last_error = ?, held_until = ?
        WHERE position = ? AND owner = ?`);
      for (const position of outcome.delivered) remove.run(position);
      for (const { error, waitMs, position } of outcome.failed) {
        hold.run(error, Date.now() + waitMs, position, owner);
      }
      database.prepare(`
        UPDATE waycraft_outbox SET owner = NULL, held_until = NULL
        WHERE owner = ? AND position NOT IN (SELECT value FROM json_each(?))
      `).run(owner, JSON.stringify(kept.map(Number)));
    });

  return {
    transaction: (work) =>
      file.transaction((transaction) => {
        own.add(transaction);
        return runIn({ transaction }, work);
      }),
    close: () => file.close(),
    events: {
      createMany: (records, ctx) =>
        within(ctx, (db) => insert(`waycraft_events (${COLUMNS})`, db, records.map(valuesOf))),
      findByAggregate({ aggregateType, aggregateId, after, limit }, ctx) {
        const find = (database: DatabaseSync) =>
          (database.prepare(`
            SELECT position, ${COLUMNS} FROM waycraft_events
            WHERE aggregate_type = ? AND aggregate_id = ? AND position > ? ORDER BY position LIMIT ?
          `).all(aggregateType, aggregateId, positionAfter(after), limit) as never as Positioned[])
            .map((row) => ({ cursor: String(row.position), record: recordOf(row) }));
        return ctx ? within(ctx, find) : file.read(find);
      },
    },
    outbox: {
      createMany: (records, ctx) =>
        within(
          ctx,
          (db) => insert(`waycraft_outbox (${COLUMNS}, metadata)`, db, records.map(outboxValuesOf)),
        ),
      async claim(owner, limit, leaseMs) {
        // An idle relay only reads, and so never keeps a writer waiting.
        const any = await file.read((db) =>
          db.prepare(CLAIMABLE).get({ now: Date.now(), limit: 1 })
        );
        if (!any) return [];
        return await change((database) =>
          outboxRowsOf(
            database.prepare(`
              UPDATE waycraft_outbox SET owner = :owner, held_until = :now + :leaseMs
              WHERE position IN (${CLAIMABLE}) RETURNING *
            `).all({ owner, now: Date.now(), leaseMs, limit }) as never as OutboxColumns[],
          )
        );
      },
      renew: (owner, leaseMs) =>
        change((database) =>
          Number(
            database.prepare(`
              UPDATE waycraft_outbox SET held_until = :now + :leaseMs
              WHERE owner = :owner AND held_until > :now
            `).run({ owner, now: Date.now(), leaseMs }).changes,
          )
        ),
      finish: (owner, outcome) => finishExcept(owner, outcome, []),
      finishExcept,
    },
  };
}
