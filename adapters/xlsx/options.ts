import * as is from "../../src/options.ts";
import { checkColumns, type CsvColumns } from "../file/csv/options.ts";
import { FILE_RULES, type FileOptions } from "../file/options.ts";

/** What a cell holds. An empty one is `null`, and a date has no zone, so it is given as UTC. */
export type XlsxCell = string | number | boolean | Date | null;
/** One row, by column name. */
export type XlsxRow = Record<string, XlsxCell>;

/** The options of `xlsx()`. */
export interface XlsxOptions<Body = unknown>
  extends Omit<FileOptions<Body>, "encoding" | "bom" | "truncate" | "sync"> {
  /** The sheet's name, or its place from 1. Default: the first that is visible, and `Sheet1` to write. */
  sheet?: string | number;
  /** Whether the first row names the columns. Without it rows are arrays. Default `true`. */
  header?: boolean;
  /** The names of the columns of a sheet that has no header, or of those to write. */
  headers?: readonly string[];
  /** How many rows come before the header. Default: title rows are detected, with a warning. */
  skipLines?: number;
  /** How many rows at the end, blank ones apart, are not a part of the table. Default 0. */
  skipFooter?: number;
  /** Types these columns, found whatever their case, spaces or underscores. */
  columns?: CsvColumns;
  /** Texts and errors that are read as empty, such as `"NULL"` or `"#N/A"`. Default: none. */
  emptyValues?: readonly string[];
  /** How to read a date that is text, such as `03/04/2026`. Default: as the other dates show. */
  dateOrder?: "dmy" | "mdy" | "ymd";
  /** The decimal mark of numbers that are text. Default: as the other numbers show. */
  decimal?: "." | ",";
  /** Whether every cell of a merged range has its value. Default: only the first, with a warning. */
  fillMerged?: boolean;
}

export type Options = Partial<XlsxOptions>;

export function checkXlsxOptions(options: Options): void {
  const { encoding: _encoding, bom: _bom, truncate: _truncate, sync: _sync, ...rules } = FILE_RULES;
  is.checkOptions("xlsx()", options, {
    ...rules,
    sheet: is.either(is.text, is.count),
    header: is.flag,
    headers: is.texts,
    skipLines: is.countOrZero,
    skipFooter: is.countOrZero,
    columns: is.record,
    emptyValues: is.texts,
    dateOrder: is.oneOf("dmy", "mdy", "ymd"),
    decimal: is.oneOf(".", ","),
    fillMerged: is.flag,
  });
  checkColumns("xlsx()", options.columns);
}
