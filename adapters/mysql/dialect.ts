import { fieldOf, messageOf, type RoutecraftError } from "../../src/errors.ts";
import { badOption } from "../../src/kit/mod.ts";
import { badValue, scalarOf } from "../database/cells.ts";
import { type Database, databaseOf, type DatabaseOptions, serverOf } from "../database/database.ts";
import { columnsUnder, isOn } from "../database/describe.ts";
import type { Cell, Column, Dialect, Index, Insert, Statement } from "../database/dialect.ts";
import { type Fault, faultError } from "../database/errors.ts";
import { inUtc } from "../database/read_values.ts";
import { valuesInsert } from "../database/values_insert.ts";
import { backquoted, describe, tableNames } from "./catalog.ts";
import { connect } from "./connection.ts";

const MAX_PARAMETERS = 65_535;
/** The error of a subquery with two rows, which an upsert raises on purpose. */
const TWO_ROWS = 1242;

/** By the server's error number. */
const FAULTS: [Fault, number[]][] = [
  ["login", [1044, 1045, 1698, 1820, 3118, 4151]],
  ["away", [1040, 1053, 1152, 1158, 1159, 1160, 1161, 1203, 1927, 4031]],
  ["readOnly", [1290, 1792, 1836]],
  ["conflict", [1020, 1205, 1213]],
  ["passing", [1047, 1226, 1317, 1461, 1615, 1969, 3024]],
  ["full", [1021, 1114]],
  ["missing", [1049, 1054, 1146, 1305]],
  ["row", [TWO_ROWS, 1265, 1364, 1366, 1369, 1526, 1644, 3819]],
];

function explain(label: string, cause: unknown): RoutecraftError {
  const [errno, sqlState] = [fieldOf(cause, "errno") as number, fieldOf(cause, "sqlState")];
  const said = messageOf(cause) || String(fieldOf(cause, "code"));
  // The driver itself refuses a column with a name such as __proto__.
  const otherwise = fieldOf(cause, "sqlMessage") === undefined && !said.startsWith("The field name")
    ? "away"
    : /^2[23]/.test(`${sqlState}`) && errno !== 1052
    ? "row"
    : "refused";
  const fault = FAULTS.find(([, numbers]) => numbers.includes(errno))?.[0] ?? otherwise;
  return faultError(label, fault, said, { errno, sqlState });
}

const otherUniques = ({ table, key }: Insert): Index[] =>
  table.indexes.filter((index) => index.isUnique && !isOn(index, key));

function insert(given: Insert): Statement[] {
  const { columns, key } = given;
  if (key.length === 0) return valuesInsert(given, backquoted, MAX_PARAMETERS, "");
  const keys = key.map(backquoted);
  // MySQL updates on a clash in any unique index, and would overwrite a row that has another key.
  const isSameKey = keys.map((name) => `${name} <=> VALUES(${name})`).join(" AND ");
  const guard = otherUniques(given).length === 0
    ? keys[0]
    : `IF(${isSameKey}, ${keys[0]}, (SELECT NULL UNION ALL SELECT NULL))`;
  const updates = columns.filter(({ name }) => !key.includes(name))
    .map(({ name }) => `${backquoted(name)} = VALUES(${backquoted(name)})`);
  const ending = `ON DUPLICATE KEY UPDATE ${[`${keys[0]} = ${guard}`, ...updates]}`;
  return valuesInsert(given, backquoted, MAX_PARAMETERS, ending);
}

function blame({ details = {} }: RoutecraftError, given: Insert): string[] {
  const { table } = given;
  if (details.errno === TWO_ROWS) {
    details.said = "a row with another key already has this unique value";
    return otherUniques(given).flatMap(({ columns }) => columns);
  }
  const said = String(details.said);
  const [, name = ""] = said.match(/(?:for key|constraint) [`'](?:[^`'.]*\.)?([^`']+)[`']/i) ?? [];
  const named = columnsUnder(table, name);
  if (named.length > 0) return named;
  const quotes = (
    name: string,
  ): string[] => [`olumn '${name}'`, `Field '${name}'`, `.${name}'`, `.\`${name}\` at row`];
  return table.columns.map(({ name }) => name)
    .filter((name) => quotes(name).some((quote) => said.includes(quote)));
}

/** The session is in UTC, and the server reads no zone. */
const timeOf = (text: string): string => (inUtc(text) ?? text).replace("T", " ").replace(/Z$/, "");

function toCell({ kind }: Column, value: NonNullable<Cell> | unknown[]): Cell {
  if (typeof value === "boolean") return kind === "text" ? String(value) : Number(value);
  if (typeof value === "number") {
    if (!Number.isFinite(value)) throw badValue("only finite numbers", value);
    return kind === "float" || kind === "other" ? value : String(value);
  }
  const isTime = typeof value === "string" && (kind === "timestamp" || kind === "instant");
  return isTime ? timeOf(value) : value as Cell;
}

/** Text and a number would be compared as doubles, which cannot tell long numbers apart. */
function placeholder(_: number, { kind }: Column): string {
  const digits = kind === "integer" ? "20, 0" : kind === "decimal" ? "65, 30" : undefined;
  return digits ? `CAST(? AS DECIMAL(${digits}))` : "?";
}

export function mysqlDialect(options: DatabaseOptions): Dialect {
  const server = serverOf(options, {
    name: "mysql",
    title: "MySQL",
    system: "mysql",
    schemes: ["mysql", "mariadb"],
    port: 3306,
  });
  if (!server.metadata.namespace) {
    throw badOption("mysql()", "the URL names no database", "End it with one, such as /shop.");
  }
  return {
    ...server,
    begin: "START TRANSACTION",
    commits: {
      longText: "longtext CHARACTER SET utf8mb4",
      guardsTransaction: ["SET SESSION wait_timeout = 10"],
      afterTransaction: "SET SESSION wait_timeout = DEFAULT",
    },
    connect: () => connect(options.url, server.timeoutMs),
    explain: (cause) => explain(server.label, cause),
    quote: backquoted,
    placeholder,
    // These sort by their place in the type's list, but compare as text.
    sortKey: ({ name, type }) =>
      type === "enum" || type === "set" ? `CONCAT(${backquoted(name)})` : backquoted(name),
    expandsComparisons: true,
    toParameter: (value) => value instanceof Date ? timeOf(`${scalarOf(value)}`) : scalarOf(value),
    toCell,
    toMarkCell: (column, value) => toCell(column, scalarOf(value)),
    describe,
    tableNames,
    insert,
    blame,
  };
}

/**
 * A MySQL or MariaDB database, whose queries and tables are sources and destinations. Its
 * placeholder is `?`.
 */
export function mysql(options: DatabaseOptions): Database {
  return databaseOf(mysqlDialect(options));
}
