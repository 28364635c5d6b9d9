/**
 * State and domain events in a SQLite file, on `node:sqlite`.
 *
 * @module
 */
export {
  type SqliteEventContext,
  sqliteEventStorage,
  type SqliteEventStorageOptions,
} from "./event_storage.ts";
export { sqliteState, type SqliteStateOptions } from "./state.ts";
