/**
 * State in a SQLite file, on `node:sqlite`.
 *
 * @module
 */
export { sqliteState, type SqliteStateOptions } from "./state.ts";
