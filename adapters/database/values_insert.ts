import { sizeOf } from "./cells.ts";
import type { Cell, Insert, Statement } from "./dialect.ts";

/** Even at three bytes a character this stays under 4 MiB, the smallest usual packet limit. */
const MAX_CHARACTERS = 2 ** 20;

/** Cuts rows into runs of at most `maxRows` rows and about a million characters. */
export function runsOf(rows: Cell[][], maxRows: number): Cell[][][] {
  const runs: Cell[][][] = [];
  let size = Infinity;
  for (const row of rows) {
    let own = 0;
    for (const cell of row) own += sizeOf(cell);
    if ((size += own) > MAX_CHARACTERS || runs.at(-1)!.length === maxRows) {
      runs.push([]);
      size = own;
    }
    runs.at(-1)!.push(row);
  }
  return runs;
}

/** `INSERT ... VALUES (?, ?), ...` and then `ending`, split to stay within `maxParameters`. */
export function valuesInsert(
  { table, columns, rows }: Insert,
  quote: (name: string) => string,
  maxParameters: number,
  ending: string,
): Statement[] {
  const start = `INSERT INTO ${table.quoted} (${columns.map(({ name }) => quote(name))}) VALUES`;
  const marks = `(${columns.map(() => "?")})`;
  return runsOf(rows, Math.floor(maxParameters / columns.length)).map((run) => {
    const values: Cell[] = [];
    for (const row of run) for (const cell of row) values.push(cell);
    return { text: `${start} ${`${marks},`.repeat(run.length - 1)}${marks} ${ending}`, values };
  });
}

/** A name as standard SQL quotes it. */
export const doubleQuoted = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** The standard ending of an upsert, or nothing for a plain insert. */
export function onConflict({ columns, key }: Insert): string {
  if (key.length === 0) return "";
  const updates = columns.filter(({ name }) => !key.includes(name))
    .map(({ name }) => `${doubleQuoted(name)} = excluded.${doubleQuoted(name)}`);
  const action = updates.length > 0 ? `UPDATE SET ${updates}` : "NOTHING";
  return `ON CONFLICT (${key.map(doubleQuoted)}) DO ${action}`;
}
