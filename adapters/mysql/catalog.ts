import { indexesFrom } from "../database/describe.ts";
import type { Column, Dialect, Kind, Row, Run } from "../database/dialect.ts";

const KINDS: [RegExp, Kind][] = [
  [/^(tiny|small|medium|big)?int$/, "integer"],
  [/^decimal$/, "decimal"],
  [/^(float|double)$/, "float"],
  [/^date$/, "date"],
  [/^datetime$/, "timestamp"],
  [/^timestamp$/, "instant"],
  [/^json$/, "json"],
  [/blob$|binary$/, "bytes"],
  [/text$|char$|^enum$|^set$/, "text"],
];

const OF_TABLE = "table_schema = COALESCE(?, DATABASE()) AND table_name = ?";

export const backquoted = (name: string): string => `\`${name.replaceAll("`", "``")}\``;

function columnOf({ name, type, sized, nullable, fallback, extra }: Row, checks: Row[]): Column {
  // MariaDB's JSON is text with a check.
  const isJson = checks.some(({ clause }) => clause === `json_valid(${backquoted(`${name}`)})`);
  const kind = KINDS.find(([types]) => types.test(`${type}`))?.[1] ?? "other";
  return {
    name: `${name}`,
    type: `${type}`,
    kind: isJson ? "json" : `${sized}` === "tinyint(1)" ? "boolean" : kind,
    isNullable: nullable === "YES",
    // MariaDB spells "no default" as the text NULL.
    hasDefault: (fallback !== null && fallback !== "NULL") || /auto_increment/i.test(`${extra}`),
    isGenerated: /(virtual|stored) generated/i.test(`${extra}`),
  };
}

/** MariaDB names a check within its table, and MySQL within its schema. */
async function checksOf(run: Run, values: unknown[]): Promise<Row[]> {
  const [{ version }] = (await run("SELECT VERSION() AS version")).rows;
  if (`${version}`.startsWith("5.")) return [];
  const from = /mariadb/i.test(`${version}`)
    ? "WHERE constraint_schema = COALESCE(?, DATABASE()) AND table_name = ?"
    : `JOIN information_schema.table_constraints USING (constraint_schema, constraint_name)
       WHERE ${OF_TABLE}`;
  const text = `SELECT constraint_name AS name, check_clause AS clause
    FROM information_schema.check_constraints ${from}`;
  return (await run(text, values)).rows;
}

export const describe: Dialect["describe"] = async (run, path) => {
  const values = [path.at(-2) ?? null, path.at(-1)];
  const ask = async (select: string, ending = ""): Promise<Row[]> =>
    (await run(`${select} WHERE ${OF_TABLE} ${ending}`, values)).rows;
  const found = await ask(
    `SELECT column_name AS name, data_type AS type, column_type AS sized, is_nullable AS nullable,
      column_default AS fallback, extra AS extra FROM information_schema.columns`,
    "ORDER BY ordinal_position",
  );
  if (found.length === 0) return undefined;
  const checks = await checksOf(run, values);
  const columns = found.map((column) => columnOf(column, checks));
  const indexes = await ask(
    `SELECT index_name AS name, column_name AS col, non_unique = 0 AS is_unique,
      index_name = 'PRIMARY' AS is_primary FROM information_schema.statistics`,
    "ORDER BY index_name, seq_in_index",
  );
  const keys = await ask(
    "SELECT constraint_name AS name, column_name AS col FROM information_schema.key_column_usage",
  );
  const [engine] = await ask(
    `SELECT transactions AS transactions
      FROM information_schema.tables JOIN information_schema.engines USING (engine)`,
  );
  return {
    columns,
    indexes: indexesFrom(indexes),
    constraints: [
      ...indexesFrom(keys),
      ...checks.map(({ name, clause }) => ({
        name: `${name}`,
        columns: columns.map(({ name }) => name).filter((c) => `${clause}`.includes(backquoted(c))),
      })),
    ],
    cannotRollBack: engine?.transactions === "NO",
  };
};

export async function tableNames(run: Run): Promise<string[]> {
  const { rows } = await run(`SELECT table_name AS name FROM information_schema.tables
    WHERE table_schema = DATABASE() ORDER BY 1`);
  return rows.map(({ name }) => `${name}`);
}
