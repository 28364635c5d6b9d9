/**
 * Queries, tables, state and domain events in a SQLite file, on `node:sqlite`.
 *
 * @module
 */
export type { Database } from "../database/database.ts";
export type { TableOptions } from "../database/table_options.ts";
export { sqlite, type SqliteOptions } from "./dialect.ts";
export {
  type SqliteEventContext,
  sqliteEventStorage,
  type SqliteEventStorageOptions,
} from "./event_storage.ts";
export { sqliteState, type SqliteStateOptions } from "./state.ts";
