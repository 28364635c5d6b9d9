import { fieldOf, messageOf, type RoutecraftError } from "../../src/errors.ts";
import { type Database, databaseOf, type DatabaseOptions, serverOf } from "../database/database.ts";
import { columnsUnder } from "../database/describe.ts";
import type { Dialect, Insert, Run, Statement } from "../database/dialect.ts";
import { type Fault, faultError } from "../database/errors.ts";
import { isRowFault } from "../database/session.ts";
import { doubleQuoted, onConflict, runsOf } from "../database/values_insert.ts";
import { describe, tableNames } from "./catalog.ts";
import { connect } from "./connection.ts";
import { explain as explainConnection } from "./errors.ts";
import { columnOf, toCell, toParameter } from "./values.ts";

/** By SQLSTATE. `P0` is what a trigger raises, and 54000 a value too long for an index. */
const FAULTS: [RegExp, Fault][] = [
  [/^(21|22|23|27|44|P0|54000)/, "row"],
  [/^40/, "conflict"],
  [/^53[01]00/, "full"],
  [/^(53|55P03|57014|58)/, "passing"],
  [/^(3D|3F|42P01|42703|42883)/, "missing"],
];

function explain(label: string, cause: unknown): RoutecraftError {
  const said = messageOf(cause);
  const known = explainConnection(label, cause);
  // The wrong number of values has the code of a broken connection.
  if (known.code !== "RC6005" && !said.startsWith("bind message")) return known;
  const sqlState = String(fieldOf(cause, "code"));
  const fault = said.startsWith("new row violates row-level security")
    ? "row"
    : FAULTS.find(([states]) => states.test(sqlState))?.[1] ?? "refused";
  const [column, constraint] = [fieldOf(cause, "column"), fieldOf(cause, "constraint")];
  return faultError(label, fault, said, { sqlState, column, constraint });
}

/** Each column goes as one array, so there is no limit of parameters to meet. */
function insert(given: Insert): Statement[] {
  const { table, columns, rows } = given;
  const text = `INSERT INTO ${table.quoted} (${columns.map(({ name }) => doubleQuoted(name))})
    SELECT ${columns.map(({ type }, at) => `c${at}::${type}`)}
    FROM unnest(${columns.map((_, at) => `$${at + 1}::text[]`)})
      AS given (${columns.map((_, at) => `c${at}`)}) ${onConflict(given)}`;
  return runsOf(rows, 10_000).map((run) => ({
    text,
    values: columns.map((_, at) => columnOf(run, at)),
  }));
}

/** The server does not say which value it could not read, so each is tried alone. */
async function blame(
  { details = {} }: RoutecraftError,
  { table, columns, rows: [row] }: Insert,
  tryRun: Run,
): Promise<string[]> {
  if (details.column) return [details.column as string];
  const named = columnsUnder(table, details.constraint);
  if (named.length > 0 || !String(details.sqlState).startsWith("22")) return named;
  for (const [at, { name, kind, type, fullType }] of columns.entries()) {
    if (row[at] === null || fullType === "text") continue;
    try {
      // A cast cuts a long text short without an error.
      const [cut, whole] = [fullType, type].map((to) => `$1::text::${to}::text`);
      const { rows } = await tryRun(`SELECT ${cut} AS cut, ${whole} AS whole`, [row[at]]);
      const isCut = details.sqlState === "22001" && (kind === "text" || kind === "array") &&
        String(rows[0].cut).length < String(rows[0].whole).trimEnd().length;
      if (isCut) return [name];
    } catch (error) {
      if (isRowFault(error)) return [name];
      throw error;
    }
  }
  return [];
}

export function postgresDialect(options: DatabaseOptions): Dialect {
  const server = serverOf(options, {
    name: "postgres",
    title: "PostgreSQL",
    system: "postgresql",
    schemes: ["postgres", "postgresql"],
    port: 5432,
  });
  return {
    ...server,
    begin: "BEGIN",
    commits: {
      longText: "text",
      // A deferred constraint would otherwise refuse the whole commit, and not the row.
      guardsTransaction: [
        "SET LOCAL idle_in_transaction_session_timeout = 10000",
        "SET CONSTRAINTS ALL IMMEDIATE",
      ],
    },
    connect: () => connect(options.url, server.timeoutMs),
    explain: (cause) => explain(server.label, cause),
    quote: doubleQuoted,
    placeholder: (place, { type }) => `$${place}::${type}`,
    toParameter,
    toCell,
    toMarkCell: (_, value) => toParameter(value),
    describe,
    tableNames,
    insert,
    blame,
  };
}

/**
 * A PostgreSQL database, whose queries and tables are sources and destinations. Its placeholders
 * are `$1`, `$2` and so on.
 */
export function postgres(options: DatabaseOptions): Database {
  return databaseOf(postgresDialect(options));
}
