// @ts-types="@types/pg"
import pg from "pg";
import { BadValue, bufferOf, scalarOf } from "../database/cells.ts";
import type { Cell, Column } from "../database/dialect.ts";
import { integerOf, inUtc, jsonOf } from "../database/read_values.ts";

type Parser = (text: string) => unknown;

const asText: Parser = (text) => text;
const asTimestamp: Parser = (text) => text.replace(/(?<=\d) (?=\d)/, "T");
const pgParser = (oid: number): Parser => pg.types.getTypeParser(oid as never, "text");

/** By the ids of a type and of its array. pg's own parsers would round, or shift a day. */
const PARSERS: [type: number, array: number, parser: Parser][] = [
  [16, 1000, (text) => text === "t"],
  [17, 1001, (text) => pgParser(17)(text)],
  [20, 1016, integerOf],
  [21, 1005, Number],
  [23, 1007, Number],
  [700, 1021, Number],
  [701, 1022, Number],
  [114, 199, jsonOf],
  [3802, 3807, jsonOf],
  [1114, 1115, asTimestamp],
  [1184, 1185, (text) => inUtc(text) ?? text],
  [25, 1009, asText],
  [1042, 1014, asText],
  [1043, 1015, asText],
  [1082, 1182, asText],
  [1700, 1231, asText],
  [2950, 2951, asText],
];
const TEXT_ARRAY = 1009;

/** Every other type stays the text that PostgreSQL gave, which it can read again. */
export function parserOf(oid: number): Parser {
  const [type, , parser = asText] = PARSERS.find((ids) => ids.includes(oid)) ?? [];
  if (type === undefined || type === oid) return parser;
  const each = (item: unknown): unknown =>
    Array.isArray(item) ? item.map(each) : item === null ? null : parser(item as string);
  // An array that does not start at 1 begins with its bounds, which a JavaScript array lacks.
  return (text) => text[0] === "[" ? text : each(pgParser(TEXT_ARRAY)(text));
}

function textOf(value: NonNullable<Cell>): string {
  if (value instanceof Uint8Array) return `\\x${bufferOf(value).toString("hex")}`;
  if (typeof value !== "string") return String(value);
  if (value.includes("\0")) throw new BadValue("got a NUL character, which PostgreSQL cannot hold");
  return value;
}

const quoted = (text: string): string =>
  /["\\]/.test(text) ? `"${text.replace(/["\\]/g, "\\$&")}"` : `"${text}"`;

/** `nests` is false for an array of JSON, in which an inner array is one item. */
function arrayOf(items: unknown[], nests: boolean): string {
  const texts = Array.from(items, (item) => {
    if (item === null || item === undefined) return "NULL";
    return nests && Array.isArray(item) ? arrayOf(item, true) : quoted(textOf(scalarOf(item)));
  });
  return `{${texts}}`;
}

/** Every cell is text, which the statement casts to the column's type. */
export function toCell({ type }: Column, value: NonNullable<Cell> | unknown[]): string {
  if (Array.isArray(value)) return arrayOf(value, !type.startsWith("json"));
  // In CSV, and in a database with no arrays, an array is its JSON.
  if (type.endsWith("[]") && typeof value === "string" && /^\[(?!-?\d+:)/.test(value)) {
    try {
      const items = jsonOf(value);
      if (Array.isArray(items)) return arrayOf(items, !type.startsWith("json"));
    } catch {
      // The server says what is wrong with it.
    }
  }
  return textOf(value);
}

export const toParameter = (value: unknown): string =>
  Array.isArray(value) ? arrayOf(value, true) : textOf(scalarOf(value));

/** One column of some rows, as a `text[]`. */
export function columnOf(rows: Cell[][], at: number): string {
  return `{${rows.map((row) => row[at] === null ? "NULL" : quoted(row[at] as string)).join()}}`;
}
