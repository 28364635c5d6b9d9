/**
 * Turns what a database gives into values that lose nothing.
 *
 * @module
 */
import { RoutecraftError, show } from "../../src/errors.ts";
import { setOwn } from "../../src/values/plain.ts";
import { parseJson } from "../file/json/parse.ts";
import type { Row } from "./dialect.ts";

const WITH_ZONE =
  /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d)?)(\.\d+)? ?(?:Z|([+-])(\d\d)(?::?(\d\d))?(?::(\d\d))?)$/i;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/gi;

/** A number where that is exact, and else a bigint. */
export function integerOf(digits: string | bigint): number | bigint {
  const number = Number(digits);
  return Number.isSafeInteger(number) ? number : BigInt(digits);
}

/** A time that has a zone, as ISO 8601 in UTC with every digit of its fraction. Else `undefined`. */
export function inUtc(text: string): string | undefined {
  const parts = WITH_ZONE.exec(text);
  if (!parts) return undefined;
  const [, day, time, fraction = "", sign, hours = 0, minutes = 0, seconds = 0] = parts;
  const offsetMs = (+hours * 3600 + +minutes * 60 + +seconds) * (sign === "-" ? -1000 : 1000);
  if (offsetMs === 0) return `${day}T${time}${fraction}Z`;
  const moved = new Date(Date.parse(`${day}T${time}Z`) - offsetMs).toJSON();
  return moved && isRealDay(day) ? `${moved.slice(0, -5)}${fraction}Z` : undefined;
}

/** `Date` would take the 30th of February as a day in March. */
export const isRealDay = (day: string): boolean => !!new Date(day).toJSON()?.startsWith(day);

/** Whether a JavaScript number holds every digit of a decimal's text. */
export function fitsNumber(text: string): boolean {
  const digitsOf = (decimal: string): string =>
    decimal.replace(/e.*|\D/gi, "").replace(/^0+/, "").replace(/(?<!0)0+$/, "");
  return digitsOf(text) === digitsOf(String(Number(text)));
}

/**
 * Parses a JSON object or array, with long integers as bigints. Other JSON stays text, since its
 * `null` is not SQL's and its strings would be taken for JSON when they are written again. So does
 * a document with a decimal that a number cannot hold.
 */
export function jsonOf(text: string): unknown {
  if (!/^\s*[[{]/.test(text)) return text;
  if (!/[\d.]{16}|\de[+-]?\d{3}/i.test(text)) return JSON.parse(text);
  for (const [token] of text.matchAll(STRING_OR_NUMBER)) {
    if (token[0] !== '"' && /[.e]/i.test(token) && !fitsNumber(token)) return text;
  }
  return parseJson(text, { bigint: true, maxDepth: Infinity }, { path: "a column", warn() {} });
}

/** Throws if two columns of a result have one name, since a row could keep only one of them. */
export function checkNames(names: string[]): void {
  const repeated = names.find((name, at) => names.indexOf(name) !== at);
  if (repeated === undefined) return;
  throw new RoutecraftError("RC5003", `The query gives two columns named ${show(repeated)}.`, {
    suggestion: "Rename one with AS.",
  });
}

/** Makes the function that turns a list of cells into a row. `readers` convert cells that are not NULL. */
export function rowMaker(
  names: string[],
  readers: (((cell: never) => unknown) | undefined)[] = [],
): (cells: unknown[]) => Row {
  checkNames(names);
  const isPlain = !names.includes("__proto__");
  return (cells) => {
    const row: Row = {};
    for (let at = 0; at < names.length; at++) {
      const read = readers[at];
      const value = read && cells[at] !== null ? read(cells[at] as never) : cells[at];
      if (isPlain) row[names[at]] = value;
      else setOwn(row, names[at], value);
    }
    return row;
  };
}
