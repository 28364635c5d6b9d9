import { RoutecraftError, show } from "../../src/errors.ts";
import { isRecord } from "../../src/options.ts";
import { inOrderRead } from "../file/csv/column_order.ts";
import { placesOf } from "../file/csv/columns.ts";
import { toJson } from "../file/json/stringify.ts";
import { referenceTo } from "../xml/parser.ts";
import { dayNumberOf } from "./number_formats.ts";
import type { Options } from "./options.ts";
import { lettersOf, MOST_COLUMNS, MOST_ROWS } from "./references.ts";

/** The places of the styles that `STYLES` in parts.ts defines. */
const STYLE = { date: 1, dateAndTime: 2, header: 3 };
const MOST_CHARACTERS = 32_767;
/** Excel keeps 15 digits of a number. */
const LARGEST_EXACT = 999_999_999_999_999;
const PLAIN = /^[ !#-%'-;=?-^`-~\xA0-\uD7FF]*$/;
// deno-lint-ignore no-control-regex
const NOT_IN_XML = /[\0-\x08\x0B-\x1F\uFFFE\uFFFF\p{Surrogate}]|_(?=x[\da-fA-F]{4}_)/gu;

export function escaped(text: string): string {
  if (PLAIN.test(text)) return text;
  const code = (character: string): string =>
    `_x${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}_`;
  return text.replace(NOT_IN_XML, code).replace(/[&<>"]/g, referenceTo);
}

export function refusal(path: string, problem: string, suggestion: string): RoutecraftError {
  return new RoutecraftError("RC6006", `Cannot write ${path}: ${problem}.`, { suggestion });
}

/** Turns rows into the XML of a sheet's rows. Text is written as text, and so is never a formula. */
export class SheetWriter {
  readonly #path: string;
  readonly #options: Options;
  readonly #letters: string[] = [];
  readonly #places = new Map<string, number>();
  #names: readonly string[] | undefined;
  #line = 0;

  constructor(path: string, options: Options) {
    this.#path = path;
    this.#options = options;
  }

  /** Settles the columns by the rows that are known, and gives the header. */
  start(rows: unknown[]): string {
    const { header = true, headers, columns = {} } = this.#options;
    const keys = new Set(Object.keys(columns));
    const typed = [...keys];
    for (const row of headers ? [] : rows) {
      if (!isRecord(row)) continue;
      for (const key in row) if (!keys.has(key) && placesOf(key, typed).length === 0) keys.add(key);
    }
    const others = inOrderRead([...keys].slice(typed.length));
    this.#names = headers ?? (keys.size > 0 ? [...typed, ...others] : undefined);
    return header && this.#names ? this.#row(this.#names, ` s="${STYLE.header}"`) : "";
  }

  add(row: unknown): string {
    const names = this.#names;
    if (Array.isArray(row)) {
      if (!names || row.length === names.length) return this.#row(row, "");
      const problem = `a row has ${row.length} cells, not ${names.length}`;
      throw refusal(this.#path, problem, "Send one a column.");
    }
    if (!isRecord(row)) {
      throw refusal(this.#path, `${show(row)} is not a row`, "Send objects or arrays.");
    }
    const values = new Array(names?.length ?? 0);
    for (const key of Object.keys(row)) {
      if (row[key] === undefined) continue;
      const place = this.#places.get(key) ?? placesOf(key, names ?? [])[0];
      if (place === undefined || place in values) {
        const fix = `Its columns are ${names?.join(", ")}. Remove the key, or set headers.`;
        throw refusal(this.#path, `its header has no column ${show(key)}`, fix);
      }
      this.#places.set(key, place);
      values[place] = row[key];
    }
    return this.#row(values, "");
  }

  #row(values: readonly unknown[], style: string): string {
    const line = ++this.#line;
    if (line > MOST_ROWS || values.length > MOST_COLUMNS) {
      const problem = `a sheet holds at most ${MOST_ROWS} rows and ${MOST_COLUMNS} columns`;
      throw refusal(this.#path, problem, "Write several files, or CSV.");
    }
    let xml = `<row r="${line}">`;
    for (let at = 0; at < values.length; at++) {
      const value = values[at];
      if (value === null || value === undefined) continue;
      xml += `<c r="${this.#letters[at] ??= lettersOf(at)}${line}"${style}${this.#cell(value)}</c>`;
    }
    return `${xml}</row>`;
  }

  /** The rest of a cell's start tag, and its content. What Excel would change is written as text. */
  #cell(value: unknown): string {
    if (typeof value === "string") return this.#text(value);
    if (typeof value === "boolean") return ` t="b"><v>${value ? 1 : 0}</v>`;
    if (typeof value === "number" || typeof value === "bigint") {
      const isLongId = (value > LARGEST_EXACT || value < -LARGEST_EXACT) &&
        (typeof value === "bigint" || Number.isSafeInteger(value) || !Number.isFinite(value));
      return isLongId || Number.isNaN(value) ? this.#text(String(value)) : `><v>${value}</v>`;
    }
    const days = value instanceof Date ? dayNumberOf(value) : undefined;
    if (days !== undefined) {
      return ` s="${Number.isInteger(days) ? STYLE.date : STYLE.dateAndTime}"><v>${days}</v>`;
    }
    const json = toJson(value);
    return this.#text(json[0] === '"' ? JSON.parse(json) : json);
  }

  #text(text: string): string {
    if (text.length > MOST_CHARACTERS) {
      const problem = `row ${this.#line} has a text of more than ${MOST_CHARACTERS} characters`;
      throw refusal(this.#path, problem, "Shorten it, as a cell holds no more.");
    }
    const space = /^\s|\s$|\n/.test(text) ? ' xml:space="preserve"' : "";
    return ` t="inlineStr"><is><t${space}>${escaped(text)}</t></is>`;
  }
}
