/**
 * Arranges rows into as few inserts as leave the table as writing them one by one would.
 *
 * @module
 */
import type { Cell, Insert, Table } from "./dialect.ts";

/** A row's cells at the places of the table's columns. A column that it does not give is `undefined`. */
export type Cells = (Cell | undefined)[];

export function planInserts(table: Table, key: string[], rows: Cells[]): Insert[] {
  const groups = key.length > 0 ? byColumns(lastOfEachKey(table, key, rows)) : inOrder(table, rows);
  return groups.map((group) => {
    const places = table.columns.flatMap((_, at) =>
      group.some((cells) => cells[at] !== undefined) ? at : []
    );
    return {
      table,
      key,
      columns: places.map((at) => table.columns[at]),
      rows: group.map((cells) => places.map((at) => cells[at] ?? null)),
    };
  });
}

/** One statement cannot change a row twice, so a later row is laid over the earlier one. */
function lastOfEachKey(table: Table, key: string[], rows: Cells[]): Cells[] {
  const places = key.map((name) => table.columns.findIndex((column) => column.name === name));
  const textOf = (cell: unknown): string => cell instanceof Uint8Array ? cell.join() : `${cell}`;
  const latest = new Map<string, Cells>();
  for (const cells of rows) {
    const id = places.length === 1
      ? textOf(cells[places[0]])
      : JSON.stringify(places.map((at) => textOf(cells[at])));
    const earlier = latest.get(id);
    latest.set(id, earlier?.map((old, at) => cells[at] === undefined ? old : cells[at]) ?? cells);
  }
  return [...latest.values()];
}

/** An upsert must leave the columns that a row does not give as they are. */
function byColumns(rows: Cells[]): Cells[][] {
  const groups = new Map<string, Cells[]>();
  let group: Cells[] | undefined;
  for (const cells of rows) {
    if (!group || differ(group[0], cells)) {
      const given = cells.map((cell) => cell === undefined ? 0 : 1).join("");
      groups.set(given, group = groups.get(given) ?? []);
    }
    group.push(cells);
  }
  return [...groups.values()];
}

/** Inserts keep their order, which generated ids show. A column with no default may be sent as NULL. */
function inOrder(table: Table, rows: Cells[]): Cells[][] {
  const groups: Cells[][] = [];
  const hasDefault = table.columns.map((column) => column.hasDefault);
  for (const cells of rows) {
    const group = groups.at(-1);
    if (group && !differ(group[0], cells, hasDefault)) group.push(cells);
    else groups.push([cells]);
  }
  return groups;
}

/** Whether one row gives a column that the other does not, among those that `count`. */
function differ(one: Cells, other: Cells, count?: boolean[]): boolean {
  for (let at = 0; at < one.length; at++) {
    if ((one[at] === undefined) !== (other[at] === undefined) && (!count || count[at])) return true;
  }
  return false;
}
