import { indexesFrom } from "../database/describe.ts";
import type { Column, Dialect, Kind, Row, Run } from "../database/dialect.ts";

/** By a column's declared type. The first four are the rules by which SQLite itself converts. */
const KINDS: [RegExp, Kind][] = [
  [/INT/i, "integer"],
  [/CHAR|CLOB|TEXT/i, "text"],
  [/BLOB/i, "bytes"],
  [/REAL|FLOA|DOUB/i, "float"],
  [/^(DEC|NUM)/i, "decimal"],
  [/^BOOL/i, "boolean"],
  [/^DATE$/i, "date"],
  [/^JSON/i, "json"],
];

export const describe: Dialect["describe"] = async (run, path) => {
  // A handle is one file, whose only schema is `main`.
  if (path.length > 1 && path[0] !== "main") return undefined;
  const ask = async (text: string): Promise<Row[]> => (await run(text, [path.at(-1)])).rows;
  const found = await ask("SELECT * FROM pragma_table_xinfo(?) WHERE hidden <> 1");
  if (found.length === 0) return undefined;
  const primary = found.filter(({ pk }) => pk).sort((a, b) => Number(a.pk) - Number(b.pk));
  const columns = found.map(({ name, type, notnull, dflt_value, pk, hidden }): Column => {
    const isRowId = primary.length === 1 && !!pk && /^INTEGER$/i.test(`${type}`);
    return {
      name: `${name}`,
      type: `${type}`,
      kind: KINDS.find(([types]) => types.test(`${type}`))?.[1] ?? "other",
      isNullable: !notnull && !isRowId,
      hasDefault: dflt_value !== null || isRowId,
      isGenerated: !!hidden,
    };
  });
  const indexes = await ask(`
    SELECT list.name, info.name AS col, list."unique" AND NOT list.partial AS is_unique
    FROM pragma_index_list(?) list, pragma_index_info(list.name) info
    WHERE list.origin <> 'pk' ORDER BY list.name, info.seqno`);
  const foreign = await ask(`SELECT 'FOREIGN KEY' AS name, "from" AS col
    FROM pragma_foreign_key_list(?)`);
  return {
    columns,
    indexes: indexesFrom([
      ...primary.map(({ name }) => ({ name: "", col: name, is_unique: true, is_primary: true })),
      ...indexes,
    ]),
    constraints: indexesFrom(foreign),
  };
};

export async function tableNames(run: Run): Promise<string[]> {
  const { rows } = await run(`SELECT name FROM sqlite_master
    WHERE type IN ('table', 'view') AND substr(name, 1, 7) <> 'sqlite_' ORDER BY name`);
  return rows.map(({ name }) => `${name}`);
}
