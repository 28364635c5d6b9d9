import { RoutecraftError, show } from "../../src/errors.ts";
import type { Column, Index, Row, Table } from "./dialect.ts";
import type { Session } from "./session.ts";

const MAX_NAMES_LISTED = 50;

export function listOf(names: readonly string[]): string {
  const listed = names.slice(0, MAX_NAMES_LISTED).map((name) => JSON.stringify(name)).join(", ");
  const more = names.length - MAX_NAMES_LISTED;
  return more > 0 ? `${listed} and ${more} more` : listed;
}

/** Reads a table's columns and indexes. A name with a dot is also tried as `schema.table`. */
export async function describeTable({ dialect, run }: Session, name: string): Promise<Table> {
  const parts = name.split(".");
  for (const path of parts.length === 2 && parts.every(Boolean) ? [[name], parts] : [[name]]) {
    const found = await dialect.describe(run, path);
    if (found) return { ...found, name, quoted: path.map(dialect.quote).join(".") };
  }
  const names = await dialect.tableNames(run);
  throw new RoutecraftError("RC5014", `${dialect.label} has no table ${show(name)}.`, {
    suggestion: `${names.length > 0 ? `Its tables are ${listOf(names)}` : "It has no tables"}. ` +
      "Waycraft never creates one.",
  });
}

export function noSuchColumn(table: Table, name: string, advice = ""): RoutecraftError {
  const names = listOf(table.columns.map((column) => column.name));
  return new RoutecraftError(
    "RC5014",
    `The table ${show(table.name)} has no column ${show(name)}.`,
    {
      suggestion: `Its columns are ${names}.${advice}`,
      details: { columns: [name] },
    },
  );
}

export function columnsNamed(table: Table, names: readonly string[]): Column[] {
  return names.map((name) => {
    const column = table.columns.find((column) => column.name === name);
    if (!column) throw noSuchColumn(table, name);
    return column;
  });
}

/** Gathers rows of `{ name, col, is_unique, is_primary }`, which are in each index's own order. */
export function indexesFrom(rows: Row[]): Index[] {
  const indexes = new Map<unknown, Index>();
  for (const { name, col, is_unique, is_primary } of rows) {
    const index = indexes.get(name) ??
      { name: String(name), columns: [], isUnique: !!is_unique, isPrimary: !!is_primary };
    index.columns.push(String(col ?? ""));
    indexes.set(name, index);
  }
  return [...indexes.values()];
}

/** The columns of the index or the constraint that has this name. */
export function columnsUnder(table: Table, name: unknown): string[] {
  const found = [...table.indexes, ...table.constraints].find((one) => one.name === name);
  return found?.columns.filter(Boolean) ?? [];
}

export const isOn = ({ columns }: Index, key: readonly string[]): boolean =>
  columns.length === key.length && key.every((name) => columns.includes(name));
