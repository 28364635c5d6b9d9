/**
 * PostgreSQL: the state store, and storage for domain events and their outbox.
 *
 * ```ts
 * import { postgresState } from "@waycraft/waycraft/postgres";
 *
 * export const craftConfig = { state: postgresState({ url: "postgres://localhost/shop" }) };
 * ```
 *
 * @module
 */
export type { PostgresConnection, PostgresOptions } from "./database.ts";
export { type PostgresEventContext, postgresEventStorage } from "./event_storage.ts";
export { postgresState } from "./state.ts";
