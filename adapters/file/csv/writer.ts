import { RoutecraftError, show } from "../../../src/errors.ts";
import { isRecord } from "../../../src/options.ts";
import type { Serializer, Target } from "../format.ts";
import { toJson } from "../json/stringify.ts";
import { inOrderRead } from "./column_order.ts";
import { placesOf } from "./columns.ts";
import { decimalMarksOf } from "./decimal_marks.ts";
import { DELIMITERS } from "./delimiter.ts";
import { detectLayout } from "./layout.ts";
import { type CsvOptions, namesGiven, quotingOf } from "./options.ts";
import { sampleRows } from "./sample.ts";

/** What a spreadsheet takes as the start of a formula, in ASCII and in full width. */
const FORMULA = /^(?:[\t\r]|\s*[=+@＝＋－＠-])/;
const HARMLESS = /^\s*[+-]\p{Sc}?(?:[.,]?\d[\d.,]*(?:e[+-]?\d+)?(?: ?[%\p{Sc}])?)?$/iu;

/** Line ends, and what a reader may take for padding or a byte-order mark. */
// deno-lint-ignore no-control-regex
const NEEDS_QUOTES = /[\r\n\0\x1a]|^\uFEFF/;

function textOf(value: unknown, escapeFormulas: boolean, decimal?: string): string {
  if (typeof value === "string") {
    return escapeFormulas && FORMULA.test(value) && !HARMLESS.test(value) ? `'${value}` : value;
  }
  if (value === null || value === undefined) return "";
  if (typeof value === "number") return decimal === "," ? `${value}`.replace(".", ",") : `${value}`;
  if (typeof value === "boolean" || typeof value === "bigint") return String(value);
  // A date, a URL or a decimal class gives its text. Other objects are JSON.
  const json = toJson(value);
  return json[0] === '"' ? textOf(JSON.parse(json), escapeFormulas) : json;
}

/** The columns of the file being written. */
interface Shape {
  names: readonly string[] | undefined;
  delimiter: string;
  /** What is written between cells: the delimiter, and a space if the file has one there. */
  separator: string;
  /** The decimal mark of each column of a file that is appended to. */
  decimals: string[];
  /** Where each key that has been seen goes. */
  places: Map<string, number>;
}

export function csvSerializer(target: Target, options: CsvOptions): Serializer {
  const { path, lineEnd } = target;
  const { escapeFormulas = true, decimal } = options;
  const { quote, escape } = quotingOf(options);
  const hasHeader = options.header ?? options.headers !== false;
  let fixed: Shape | undefined;

  const refusal = (problem: string, suggestion: string): RoutecraftError =>
    new RoutecraftError("RC6006", `Cannot write ${path}: ${problem}.`, { suggestion });

  const lineOf = (values: readonly unknown[], shape: Shape, isHeader = false): string => {
    const { delimiter, separator, decimals } = shape;
    // Detection goes by the header, and in a file of one column by every row.
    const risky = isHeader || values.length === 1 ? [delimiter, ...DELIMITERS] : [delimiter[0]];
    let line = "";
    for (let at = 0; at < values.length; at++) {
      let text = textOf(values[at], escapeFormulas, decimal ?? decimals[at]);
      if (quote === "") {
        if (/[\r\n]/.test(text) || text.includes(delimiter)) {
          throw refusal(
            `${show(text)} holds the delimiter or a line end`,
            "Remove quoting: false.",
          );
        }
      } else if (
        text.includes(quote) || NEEDS_QUOTES.test(text) ||
        risky.some((one) => text.includes(one)) || (text === "" && values.length === 1)
      ) {
        if (escape !== quote) text = text.split(escape).join(escape + escape);
        text = quote + text.split(quote).join(escape + quote) + quote;
      }
      line += at === 0 ? text : separator + text;
    }
    return line + lineEnd;
  };

  const valuesOf = (row: unknown, { names, places }: Shape): readonly unknown[] => {
    if (Array.isArray(row)) {
      if (!names || row.length === names.length) return row;
      throw refusal(`a row has ${row.length} cells, not ${names.length}`, "Send one a column.");
    }
    if (!isRecord(row) || !names) {
      throw refusal(
        `${show(row)} is not a row`,
        "Send an object, an array, or an array of either.",
      );
    }
    const values = new Array(names.length);
    for (const key of Object.keys(row)) {
      if (!places.has(key)) {
        // A name that looks like a formula stands behind its apostrophe in the file.
        const isEscaped = !names.includes(key) && names.includes(`'${key}`);
        const [place, rival] = placesOf(isEscaped ? `'${key}` : key, names);
        if (place !== undefined && rival === undefined) places.set(key, place);
      }
      const place = places.get(key);
      if (row[key] === undefined) continue;
      if (place === undefined || place in values) {
        const fix = `Its columns are ${names.join(", ")}. Remove the key, or add the column.`;
        throw refusal(`its header has no column ${show(key)}`, fix);
      }
      values[place] = row[key];
    }
    return values;
  };

  return (body) => {
    const isRow = !Array.isArray(body) ||
      body.some((item) => !Array.isArray(item) && !isRecord(item));
    const rows: unknown[] = isRow ? [body] : body;
    let text = "";
    let shape = fixed;
    if (!shape) {
      const origin = { path, head: target.head(), headIsAll: true, warn() {} };
      const reading = { ...options, headers: undefined, skipFooter: undefined };
      const found = detectLayout(origin, reading, hasHeader)!;
      const keys = [...new Set(rows.filter(isRecord).flatMap(Object.keys))];
      const fresh = [...new Set([...Object.keys(options.columns ?? {}), ...keys])];
      const existing = hasHeader ? found.names : undefined;
      const names = existing ?? namesGiven(options) ??
        (options.columns || fresh.length > 0 ? inOrderRead(fresh) : undefined);
      const delimiter = found.delimiter || ",";
      const sample = sampleRows(origin.head, { ...found, quote, escape }, found.dataLine, true);
      shape = {
        names,
        delimiter,
        separator: found.isSpaced ? `${delimiter} ` : delimiter,
        decimals: decimalMarksOf(sample, delimiter, names?.length ?? sample[0]?.cells.length ?? 0),
        places: new Map(),
      };
      if (hasHeader && names && !existing) text = lineOf(names, shape, true);
    }
    for (const row of rows) text += lineOf(valuesOf(row, shape), shape);
    // A body that failed, or that had no rows to take a header from, settles nothing.
    if (shape.names || (rows.length > 0 && rows.every(Array.isArray))) fixed = shape;
    return text;
  };
}
