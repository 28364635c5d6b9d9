/**
 * PostgreSQL: queries and tables as sources and destinations, the state store, and storage for
 * domain events and their outbox.
 *
 * ```ts
 * import { postgresState } from "@waycraft/waycraft/postgres";
 *
 * export const craftConfig = { state: postgresState({ url: "postgres://localhost/shop" }) };
 * ```
 *
 * @module
 */
export type { Database, DatabaseOptions } from "../database/database.ts";
export type { TableOptions } from "../database/table_options.ts";
export type { PostgresConnection, PostgresOptions } from "./database.ts";
export { postgres } from "./dialect.ts";
export { type PostgresEventContext, postgresEventStorage } from "./event_storage.ts";
export { postgresState } from "./state.ts";
