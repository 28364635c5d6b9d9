import { indexesFrom } from "../database/describe.ts";
import type { Column, Dialect, Kind, Run } from "../database/dialect.ts";
import { doubleQuoted } from "../database/values_insert.ts";

const KINDS: Record<string, Kind> = {
  smallint: "integer",
  integer: "integer",
  bigint: "integer",
  numeric: "decimal",
  real: "float",
  "double precision": "float",
  boolean: "boolean",
  date: "date",
  "timestamp without time zone": "timestamp",
  "timestamp with time zone": "instant",
  json: "json",
  jsonb: "json",
  bytea: "bytes",
};

// A domain is followed down to its base type. A cast to the domain, or to a type with its length,
// would cut a long text short, where the assignment to the column refuses it.
const COLUMNS = `
  WITH RECURSIVE c AS (
    SELECT attnum, attname, atttypid AS type, atttypmod AS mod, attnotnull,
      atthasdef OR attidentity <> '' AS has_default, attgenerated <> '' AS generated
    FROM pg_attribute WHERE attrelid = $1::oid AND attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT attnum, attname, typbasetype, typtypmod, attnotnull OR typnotnull,
      has_default OR typdefault IS NOT NULL, generated
    FROM c JOIN pg_type t ON t.oid = type WHERE typtype = 'd'
  )
  SELECT attname AS name, format_type(type, -1) AS type, format_type(type, mod) AS "fullType",
    NOT attnotnull AS "isNullable", has_default AS "hasDefault", generated AS "isGenerated",
    typcategory AS category
  FROM c JOIN pg_type t ON t.oid = type WHERE typtype <> 'd' ORDER BY attnum`;

const INDEXES = `
  SELECT relname AS name, attname AS col, indisprimary AS is_primary,
    indisunique AND indisvalid AND indpred IS NULL AS is_unique
  FROM pg_index JOIN pg_class c ON c.oid = indexrelid
    CROSS JOIN unnest(indkey::int2[]) WITH ORDINALITY k (num, place)
    LEFT JOIN pg_attribute ON attrelid = indrelid AND attnum = num
  WHERE indrelid = $1::oid AND place <= indnkeyatts ORDER BY relname, place`;

const CONSTRAINTS = `
  SELECT conname AS name, attname AS col
  FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND attnum = ANY (conkey)
  WHERE conrelid = $1::oid ORDER BY conname, attnum`;

export const describe: Dialect["describe"] = async (run, path) => {
  const name = path.map(doubleQuoted).join(".");
  const [{ oid }] = (await run("SELECT to_regclass($1)::oid AS oid", [name])).rows;
  if (oid === null) return undefined;
  const columns = (await run(COLUMNS, [oid])).rows.map(({ category, ...column }) => ({
    ...column,
    kind: category === "A"
      ? "array"
      : category === "S"
      ? "text"
      : Object.hasOwn(KINDS, column.type as string)
      ? KINDS[column.type as string]
      : "other",
  }));
  return {
    columns: columns as Column[],
    indexes: indexesFrom((await run(INDEXES, [oid])).rows),
    constraints: indexesFrom((await run(CONSTRAINTS, [oid])).rows),
  };
};

export async function tableNames(run: Run): Promise<string[]> {
  const { rows } = await run(`
    SELECT CASE WHEN pg_table_is_visible(c.oid) THEN '' ELSE nspname || '.' END || relname AS name
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname !~ '^(pg_|information_schema$)'
    ORDER BY 1`);
  return rows.map(({ name }) => name as string);
}
