import { show } from "../../../src/errors.ts";
import { unreadable } from "../file_error.ts";
import { BadCell, Convention, type Readings } from "./convention.ts";
import { dateReadings } from "./dates.ts";
import { numberReadings } from "./numbers.ts";
import { type CsvColumnValues, type CsvOptions, looseName } from "./options.ts";

/** Digits and signs as a Chinese or Japanese keyboard types them. */
const FULL_WIDTH = /[\uFF01-\uFF5E]/g;
const TRUE = /^(?:true|t|yes|y|1|on|wahr|ja|vrai|oui|verdadero|s[ií])$/i;
const FALSE = /^(?:false|f|no|n|0|off|falsch|nein|nee|faux|non|falso)$/i;

/** What programs and people write for a missing value. */
export const PLACEHOLDER = /^(?:\(?null\)?|nil|none|nan|nat|#?n\.?\/?a\.?|\\N|[-–—.?]+)$/i;

function notOfType(text: string, type: string): BadCell {
  const fix = PLACEHOLDER.test(text)
    ? `If it stands for no value, set emptyValues: [${show(text)}].`
    : undefined;
  return new BadCell(`is not ${type}`, fix);
}

/** One column of `columns`, as it is found in one file. */
export class Column {
  readonly name: string;
  /** Its place in a row. */
  readonly index: number;
  readonly convention: Convention | undefined;
  readonly #type: keyof CsvColumnValues;
  readonly #order: string | undefined;

  constructor(
    name: string,
    index: number,
    type: keyof CsvColumnValues,
    convention: Convention | undefined,
    order: string | undefined,
  ) {
    this.name = name;
    this.index = index;
    this.convention = convention;
    this.#type = type;
    this.#order = order;
  }

  /** Learns from a cell, without reading it. */
  observe(cell: string): void {
    if (!this.convention) return;
    const readings = this.#readings(cell.trim());
    this.convention.observe(readings);
    if (this.#type === "integer") this.convention.observeWhole(readings);
  }

  valueOf(cell: string): unknown {
    const text = cell.trim();
    const type = this.#type;
    if (text === "") return null;
    if (type === "string") return cell;
    if (type === "boolean") {
      return TRUE.test(text) || (!FALSE.test(text) && notOfType(text, "true or false"));
    }
    if (type !== "date" && /^\d{1,15}$/.test(text)) return Number(text);
    const readings = this.#readings(text);
    if (readings.length === 0) return this.#noReading(text);
    if (type === "integer") this.convention!.observeWhole(readings);
    const value = this.convention!.choose(readings);
    if (value instanceof BadCell) return value;
    if (type === "date") return new Date(value);
    const hasExponent = /\de[+-]?\d/i.test(text);
    if (Math.abs(value) > Number.MAX_SAFE_INTEGER && !hasExponent) {
      return new BadCell("is beyond 2^53, and would be rounded", 'Make the column a "string".');
    }
    if (type === "number") return value;
    if (hasExponent) {
      return new BadCell(
        "has an exponent, as when a spreadsheet drops the digits of a long number",
        "Export the column as text.",
      );
    }
    return Number.isInteger(value) ? value : new BadCell("is not a whole number");
  }

  #readings(cell: string): Readings<number> {
    const text = cell.replace(FULL_WIDTH, (character) => character.normalize("NFKC"));
    return this.#type === "date" ? dateReadings(text, this.#order) : numberReadings(text);
  }

  #noReading(text: string): BadCell {
    if (this.#type !== "date") return notOfType(text, "a number");
    if (!/^\d{5}(?:[.,]\d+)?$/.test(text)) return notOfType(text, "a date");
    return new BadCell("looks like a spreadsheet's day number", "Format the column as dates.");
  }
}

/** Where `name` is among `names`: as it is spelled, or else loosely. */
export function placesOf(name: string, names: readonly string[]): number[] {
  if (names.includes(name)) return [names.indexOf(name)];
  const loose = looseName(name);
  return names.flatMap((other, at) => looseName(other) === loose ? [at] : []);
}

/** Finds each of `columns` among the file's `names`. */
export function columnsIn(
  names: string[],
  options: Pick<CsvOptions, "columns" | "dateOrder" | "decimal">,
  path: string,
): Column[] {
  const { columns = {}, dateOrder, decimal } = options;
  const [dates, numbers]: Convention[][] = [[], []];
  const places = Object.keys(columns).map((name) => placesOf(name, names));
  const missing = Object.keys(columns).filter((_, at) => places[at].length === 0);
  if (missing.length > 0) {
    const found = names.slice(0, 100).map(show).join(", ");
    const problem = `it has no column ${missing.map(show).join(" or ")}. Its columns are ${found}`;
    throw unreadable(
      { path },
      problem,
      "Correct columns or the file's header, or set header: false if it has none.",
    );
  }
  return Object.entries(columns).map(([name, type], at) => {
    const [index, rival] = places[at];
    if (rival !== undefined || places.some(([other], place) => place < at && other === index)) {
      const problem = rival === undefined
        ? `${show(names[index])} matches two of columns`
        : `both ${show(names[index])} and ${show(names[rival])} match the column ${show(name)}`;
      throw unreadable({ path }, problem, "Spell the names in columns as the header does.");
    }
    const convention = type === "date"
      ? new Convention("dateOrder", dateOrder, dates)
      : type === "number" || type === "integer"
      ? new Convention("decimal", decimal, numbers)
      : undefined;
    return new Column(name, index, type, convention, dateOrder);
  });
}
