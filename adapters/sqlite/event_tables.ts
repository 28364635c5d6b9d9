import type { DatabaseSync } from "node:sqlite";
import { newerFormat } from "../../src/kit/mod.ts";

const VERSION = 1;

const EVENT = `
  position INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL, timestamp TEXT NOT NULL,
  type TEXT NOT NULL, key TEXT NOT NULL, aggregate_type TEXT, aggregate_id TEXT,
  payload TEXT NOT NULL`;

// The file is the application's, and so is its user_version: the version has a table of its own.
const TABLES = `
  CREATE TABLE IF NOT EXISTS waycraft_formats (name TEXT PRIMARY KEY, version INTEGER NOT NULL);
  CREATE TABLE waycraft_events (${EVENT}, UNIQUE (id));
  CREATE INDEX waycraft_events_by_aggregate ON waycraft_events (aggregate_type, aggregate_id);
  CREATE INDEX waycraft_events_by_key ON waycraft_events (key);
  CREATE TABLE waycraft_outbox (
    ${EVENT}, metadata TEXT NOT NULL, failures INTEGER NOT NULL DEFAULT 0, last_error TEXT,
    owner TEXT, held_until REAL
  );
  CREATE INDEX waycraft_outbox_held ON waycraft_outbox (aggregate_type, aggregate_id)
    WHERE held_until IS NOT NULL;
  CREATE INDEX waycraft_outbox_by_owner ON waycraft_outbox (owner) WHERE owner IS NOT NULL;
  INSERT INTO waycraft_formats VALUES ('events', ${VERSION});
`;

/** Whether the tables are there. Throws if a later release made them. */
export function hasEventTables(database: DatabaseSync, path: string): boolean {
  const row =
    database.prepare("SELECT 1 FROM sqlite_master WHERE name = 'waycraft_formats'").get() &&
    database.prepare("SELECT version FROM waycraft_formats WHERE name = 'events'").get();
  if (!row || row.version === VERSION) return !!row;
  throw newerFormat(`The event storage in ${path}`, row.version, VERSION);
}

/** Call it in a transaction. */
export function ensureEventTables(database: DatabaseSync, path: string): void {
  if (!hasEventTables(database, path)) database.exec(TABLES);
}
