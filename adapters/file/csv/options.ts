import * as is from "../../../src/options.ts";
import { FILE_RULES, type FileOptions } from "../options.ts";

/** What each type of column gives. */
export interface CsvColumnValues {
  /** The text as it was typed. */
  string: string;
  /** A whole number within 2^53. */
  integer: number;
  /** A number, with or without separators and a currency. */
  number: number;
  /** A date, with or without a time. With no zone it is UTC. */
  date: Date;
  /** True or false, yes or no, 1 or 0. */
  boolean: boolean;
}

/** The columns that a file must have, and their types. */
export type CsvColumns = Readonly<Record<string, keyof CsvColumnValues>>;

/** The row that `columns` gives. An empty cell is `null`. */
export type CsvTypedRow<Columns extends CsvColumns> = {
  -readonly [Name in keyof Columns]: CsvColumnValues[Columns[Name]] | null;
};

/** The options of `csv()`. */
export interface CsvOptions<Body = unknown> extends FileOptions<Body> {
  /** Whether the first row names the columns. Without it rows are arrays. Default `true`. */
  header?: boolean;
  /** The same as `header`, or the names of the columns of a file that has no such row, or to write. */
  headers?: boolean | readonly string[];
  /** Default: detected among comma, semicolon, tab and pipe, and a comma for a new file. */
  delimiter?: string;
  /** Default `'"'`. */
  quoteChar?: string;
  /** The same as `quoteChar`. */
  quote?: string;
  /** What comes before a quote inside a quoted cell. Default: the quote itself. */
  escape?: string;
  /** Whether a quote can enclose a cell. With `false` quotes are text. Default `true`. */
  quoting?: boolean;
  /** Whether blank rows and rows of empty cells are skipped. Default `true`. */
  skipEmptyLines?: boolean;
  /** How many lines come before the header. Default: title lines are detected, with a warning. */
  skipLines?: number;
  /** How many rows at the end, blank ones apart, are not a part of the table. Default 0. */
  skipFooter?: number;
  /** Whether rows that repeat the header are skipped. Default: they are read, with a warning. */
  skipRepeatedHeaders?: boolean;
  /** Whether a row may lack its last cells, which are then empty. Default `false`. */
  allowShortRows?: boolean;
  /** Cells that are read as empty, such as `"NULL"` or `"NA"`. Default: none. */
  emptyValues?: readonly string[];
  /** Types these columns, found whatever their case, spaces or underscores. Others stay text. */
  columns?: CsvColumns;
  /** How to read a date such as `03/04/2026`. Default: as the file's other dates show. */
  dateOrder?: "dmy" | "mdy" | "ymd";
  /** The decimal mark, which settles `1,234`. Default: as the file's other numbers show. */
  decimal?: "." | ",";
  /** Whether text that a spreadsheet would run is written behind an apostrophe. Default `true`. */
  escapeFormulas?: boolean;
}

const TYPES = is.oneOf("string", "integer", "number", "date", "boolean");
const character: is.Rule = [
  "one character",
  (value) => typeof value === "string" && /^[^\r\n]$/.test(value),
];

/** A name without its case, spaces, underscores and hyphens. */
export function looseName(name: string): string {
  return name.normalize("NFC").toLowerCase().replace(/[\s_\u200B\uFEFF-]+/g, "");
}

export function checkColumns(owner: string, columns: CsvColumns = {}): void {
  for (const [name, type] of Object.entries(columns)) {
    is.checkValue(owner, `the type of the column ${name}`, type, TYPES);
  }
}

export function checkCsvOptions(options: CsvOptions): void {
  is.checkOptions("csv()", options, {
    ...FILE_RULES,
    header: is.flag,
    headers: is.either(is.flag, is.texts),
    delimiter: [
      "text with no line end",
      (value) => is.text[1](value) && !/[\r\n]/.test(`${value}`),
    ],
    quoteChar: character,
    quote: character,
    escape: character,
    skipEmptyLines: is.flag,
    skipLines: is.countOrZero,
    skipFooter: is.countOrZero,
    skipRepeatedHeaders: is.flag,
    allowShortRows: is.flag,
    emptyValues: [
      "an array of strings",
      (value) => Array.isArray(value) && value.every((one) => typeof one === "string"),
    ],
    quoting: is.flag,
    columns: is.record,
    dateOrder: is.oneOf("dmy", "mdy", "ymd"),
    decimal: is.oneOf(".", ","),
    escapeFormulas: is.flag,
  });
  checkColumns("csv()", options.columns);
  if (options.quoting !== false && options.delimiter?.includes(quotingOf(options).quote)) {
    throw is.badOption("csv()", "the delimiter holds the quote character", "Change one of them.");
  }
}

/** Both are empty for a file with no quoting. */
export function quotingOf(options: CsvOptions): { quote: string; escape: string } {
  if (options.quoting === false) return { quote: "", escape: "" };
  const quote = options.quote ?? options.quoteChar ?? '"';
  return { quote, escape: options.escape ?? quote };
}

/** The names that the options give to the columns, in order. */
export function namesGiven({ headers }: CsvOptions): readonly string[] | undefined {
  return typeof headers === "object" ? headers : undefined;
}
