/**
 * MySQL and MariaDB: queries and tables as sources and destinations.
 *
 * ```ts
 * import { craft, simple } from "@waycraft/waycraft";
 * import { mysql } from "@waycraft/waycraft/mysql";
 *
 * const db = mysql({ url: "mysql://app@localhost/shop" });
 * export default craft().from(simple({ id: 1, name: "Ada" })).to(db.table("customers"));
 * ```
 *
 * @module
 */
export type { Database, DatabaseOptions } from "../database/database.ts";
export type { TableOptions } from "../database/table_options.ts";
export { mysql } from "./dialect.ts";
