import { show } from "../../src/errors.ts";
import { setOwn } from "../../src/values/plain.ts";
import { rememberOrder } from "../file/csv/column_order.ts";
import { type Column, columnsIn } from "../file/csv/columns.ts";
import { BadCell } from "../file/csv/convention.ts";
import { warnIfHeaderIsData, warnOfSecondTable, warnOfUnits } from "../file/csv/header_warnings.ts";
import { uniqueNames } from "../file/csv/layout.ts";
import { looseName } from "../file/csv/options.ts";
import { looksLikeTotals } from "../file/csv/row_warnings.ts";
import type { SampleRow } from "../file/csv/sample.ts";
import { headerIndex, mayStartWithTitle } from "../file/csv/titles.ts";
import { unreadable } from "../file/file_error.ts";
import { FileRecord, placeOf, type Reading } from "../file/format.ts";
import type { Options } from "./options.ts";
import { lettersOf } from "./references.ts";
import type { Cell, SheetRow } from "./sheet.ts";

/** A cell as the sheet shows it, near enough. A spreadsheet shows 15 digits at most. */
function textOf(cell: Cell): string {
  if (cell === null || cell instanceof BadCell) return cell ? "#ERROR" : "";
  if (cell instanceof Date) return cell.toISOString().replace("T00:00:00.000Z", "");
  if (typeof cell !== "number" || Number.isInteger(cell)) return String(cell);
  return String(Number(cell.toPrecision(15)));
}

/** The first rows as they would stand in a CSV file, for the same detection of titles. */
function sampleOf(rows: SheetRow[]): SampleRow[] {
  const width = Math.max(0, ...rows.map(({ cells }) => cells.length));
  return rows.map(({ line, cells }, at) => {
    const texts = Array.from({ length: width }, (_, column) => textOf(cells[column] ?? null));
    return {
      cells: texts,
      raw: texts.slice(0, cells.length).join(","),
      line,
      nextLine: line + 1,
      filled: cells.filter((cell) => cell !== null).length,
      used: cells.length,
      followsBlank: at > 0 && rows[at - 1].line < line - 1,
      isUnclosed: false,
      hasBadQuotes: false,
    };
  });
}

/** Names that each span several columns leave gaps, and have a full row of other names under them. */
function warnOfGroups(
  { path, warn }: Reading,
  header: SampleRow,
  [next, ...rest]: SheetRow[],
): void {
  const isText = (cell: Cell): boolean => cell === null || typeof cell === "string";
  if (!next?.cells.every(isText) || rest.every(({ cells }) => cells.every(isText))) return;
  if (!next.cells.some((cell, at) => cell !== null && header.cells[at] === "")) return;
  warn(
    `Row ${header.line} of ${path} is taken as its header, but may only group the names in row ${next.line}. If so, set skipLines: ${
      next.line - 1
    }.`,
  );
}

function findHeader(rows: SheetRow[], reading: Reading, options: Options): SampleRow | undefined {
  const { path, warn } = reading;
  const { header, headers, skipLines, columns } = options;
  const sample = sampleOf(rows);
  if (header === undefined && headers) {
    const loose = (names: readonly string[]): string => names.map(looseName).join("\n").trimEnd();
    return sample[0] && loose(sample[0].cells) === loose(headers) ? sample[0] : undefined;
  }
  if (header === false) return undefined;
  if (sample.length === 0) return void warn(`${path} is empty: it has not even a header.`);
  const at = skipLines === undefined
    ? headerIndex(sample, headers ? [] : Object.keys(columns ?? {}))
    : 0;
  const found = sample[at];
  if (at > 0) {
    const title = show(sample[0].raw);
    warn(
      `${path} has a title, ${title}, so row ${found.line} is taken as its header. If that is wrong, set skipLines.`,
    );
  } else if (skipLines === undefined && !columns && mayStartWithTitle(found, sample)) {
    warn(
      `Row ${found.line} of ${path} is taken as its header, but may be a title. Set skipLines to say which.`,
    );
  }
  if ((header ?? columns) === undefined) warnIfHeaderIsData(reading, found, sample.slice(at + 1));
  if (skipLines === undefined) {
    warnOfUnits(reading, found, sample.slice(at + 1));
    warnOfGroups(reading, found, rows.slice(at + 1));
  }
  if (options.skipFooter === undefined) warnOfSecondTable(reading, found, sample.slice(at + 1));
  return found;
}

/** A cell under a column of `columns`. Text is read as in a CSV file. */
function typed(cell: Cell, column: Column, type: string): unknown {
  if (cell === null || cell instanceof BadCell) return cell;
  if (typeof cell === "string") return column.valueOf(cell);
  if (type === "string") return textOf(cell);
  if (type === "boolean") return column.valueOf(textOf(cell));
  if (type === "date") {
    // A number that is no day number may still be a date, as 20260325 is.
    return cell instanceof Date ? cell : column.valueOf(textOf(cell));
  }
  if (typeof cell !== "number") return new BadCell("is not a number");
  if (type === "number") return cell;
  const whole = Number(textOf(cell));
  return Number.isSafeInteger(whole) ? whole : new BadCell("is not a whole number within 2^53");
}

/** Turns the rows of one sheet into records. */
export class Table {
  /** The row of the header, or 0. */
  readonly headerLine: number;
  readonly #path: string;
  /** The key of each column. Without them rows are arrays. */
  readonly #keys: string[] | undefined;
  readonly #columns: [Column, type: string][];
  readonly #width: number;
  /** The columns that every row has. Copying it gives them all one shape. */
  readonly #blank: Record<string, unknown>;
  #count = 0;

  /** `first` are the first rows, by which the header is found. */
  constructor(first: SheetRow[], reading: Reading, options: Options) {
    const { path } = reading;
    const { headers, columns = {} } = options;
    const header = findHeader(first, reading, options);
    const data = first.filter(({ line }) => line > (header?.line ?? 0));
    const names = headers?.slice() ?? (header ? uniqueNames(header.cells, "") : undefined) ??
      (options.columns && Object.keys(columns));
    this.headerLine = header?.line ?? 0;
    this.#path = path;
    this.#width = Math.max(0, ...data.map(({ cells }) => cells.length));
    this.#columns = (names ? columnsIn(names, options, path) : [])
      .map((column) => [column, columns[column.name]]);
    for (const [column] of this.#columns) {
      names![column.index] = column.name;
      for (const { cells: { [column.index]: cell } } of data) {
        if (typeof cell === "string") column.observe(cell);
      }
      if (column.convention) column.convention.isSurveyed = true;
    }
    this.#keys = names;
    // A table often starts in column B, or has an empty column between two parts.
    const shown = (names ?? []).filter((_, at) =>
      !header || headers || header.cells[at] !== "" ||
      data.some(({ cells }) => (cells[at] ?? null) !== null)
    );
    this.#blank = Object.fromEntries(shown.map((key) => [key, null]));
    rememberOrder(shown);
  }

  /** Whether a last row seems to sum up the others. */
  isTotals({ cells }: SheetRow): boolean {
    const length = Math.max(cells.length, this.#width);
    return looksLikeTotals(Array.from({ length }, (_, at) => textOf(cells[at] ?? null)));
  }

  recordOf(row: SheetRow): FileRecord {
    const headers = placeOf(this.#path, row.line, ++this.#count);
    try {
      return new FileRecord(this.#bodyOf(row), headers, undefined, row.line);
    } catch (error) {
      return new FileRecord(row.cells.map(textOf).join("\t"), headers, error, row.line);
    }
  }

  #bodyOf(row: SheetRow): unknown {
    const { cells } = row;
    const keys = this.#keys;
    const body = { ...this.#blank };
    for (let at = 0; at < cells.length; at++) {
      const cell = cells[at];
      if (cell instanceof BadCell) throw this.#refusal(row, at, cell, "");
      if (cell === null || !keys) continue;
      if (at < keys.length) setOwn(body, keys[at], cell);
      else body[`column_${at + 1}`] = cell;
    }
    if (!keys) {
      while (cells.length < this.#width) cells.push(null);
      return cells;
    }
    for (const [column, type] of this.#columns) {
      const cell = cells[column.index] ?? null;
      const value = body[column.name] = typed(cell, column, type);
      if (value instanceof BadCell) {
        throw this.#refusal(row, column.index, value, `, ${show(textOf(cell))},`);
      }
    }
    return body;
  }

  #refusal(
    { line, cells }: SheetRow,
    at: number,
    { problem, fix }: BadCell,
    quoted: string,
  ): Error {
    const column = this.#keys?.[at];
    const place = { path: this.#path, line, raw: cells.map(textOf).join("\t"), column };
    const where = column === undefined ? "" : ` in the column ${show(column)}`;
    return unreadable(place, `the cell ${lettersOf(at)}${line}${where}${quoted} ${problem}`, fix);
  }
}
