import { show } from "../../../src/errors.ts";
import { unreadable } from "../file_error.ts";
import { type Column, columnsIn } from "./columns.ts";
import { BadCell } from "./convention.ts";
import type { Layout } from "./layout.ts";
import type { CsvOptions } from "./options.ts";
import { ESCAPE_FIX, mayUseBackslashes } from "./row_warnings.ts";
import { isFilled, type Scanner } from "./scanner.ts";

/** Turns one file's rows of cells into bodies. */
export class Table {
  readonly columns: Column[];
  /** The keys of a row, in the file's order. Without them rows are arrays. */
  readonly keys: string[] | undefined;
  readonly #path: string;
  readonly #layout: Layout;
  readonly #options: CsvOptions;
  readonly #emptyValues: Set<string> | undefined;
  /** Copying it gives every row one shape, and makes `__proto__` a key like any other. */
  readonly #blank: Record<string, unknown>;

  constructor(path: string, layout: Layout, options: CsvOptions) {
    const { names, shown } = layout;
    this.#path = path;
    this.#layout = layout;
    this.#options = options;
    this.#emptyValues = options.emptyValues &&
      new Set(options.emptyValues.map((one) => one.trim()));
    this.columns = names ? columnsIn(names, options, path) : [];
    const keys = this.keys = names?.slice();
    for (const { index, name } of this.columns) keys![index] = name;
    this.#blank = Object.fromEntries(keys?.slice(0, shown).map((key) => [key, ""]) ?? []);
  }

  /** Learns the date order and the decimal mark from a row. */
  observe(scanner: Scanner): void {
    const cells = this.#cellsOf(scanner);
    if (scanner.unclosedAt > 0 || !this.#fits(cells)) return;
    for (const column of this.columns) column.observe(cells[column.index] ?? "");
  }

  /** Says that no more rows can be looked at ahead of those that are being read. */
  endSurvey(): void {
    for (const { convention } of this.columns) if (convention) convention.isSurveyed = true;
  }

  /** The body of the scanner's row. Throws if it is bad. */
  bodyOf(scanner: Scanner, maxRecordBytes?: number): unknown {
    const cells = this.#cellsOf(scanner);
    const { keys } = this;
    if (scanner.unclosedAt > 0) throw this.#unclosed(scanner, maxRecordBytes);
    if (!keys) return cells;
    const { shown } = this.#layout;
    const body = { ...this.#blank };
    if (cells.length === shown || this.#fits(cells)) {
      for (let at = 0; at < shown; at++) body[keys[at]] = cells[at];
      for (let at = shown; at < cells.length; at++) {
        if (isFilled(cells[at])) body[keys[at]] = cells[at];
      }
    } else if (scanner.cells.some(isFilled)) throw this.#wrongWidth(scanner);
    for (const column of this.columns) {
      const cell = cells[column.index] ?? "";
      const value = body[column.name] = column.valueOf(cell);
      if (!(value instanceof BadCell)) continue;
      const problem = `${show(cell)} in the column ${show(column.name)} ${value.problem}`;
      throw unreadable({ ...this.#placeOf(scanner), column: column.name }, problem, value.fix);
    }
    return body;
  }

  /** The row's cells, after `emptyValues` and `allowShortRows`. */
  #cellsOf({ cells }: Scanner): string[] {
    const empty = this.#emptyValues;
    if (empty) cells = cells.map((cell) => empty.has(cell.trim()) ? "" : cell);
    const missing = this.#layout.shown - cells.length;
    if (missing <= 0 || !this.#options.allowShortRows) return cells;
    return cells.concat(new Array(missing).fill(""));
  }

  #wrongWidth(scanner: Scanner): Error {
    const { cells: { length }, raw } = scanner;
    const { shown } = this.#layout;
    const fix = mayUseBackslashes(raw, this.#options)
      ? ESCAPE_FIX
      : length > shown
      ? "Quote any cell that holds the delimiter, or set delimiter."
      : "If the missing cells are empty, set allowShortRows: true.";
    const problem = `it has ${length} ${length === 1 ? "cell" : "cells"}, not ${shown}`;
    return unreadable(this.#placeOf(scanner), problem, `${fix} For a footer, set skipFooter.`);
  }

  #fits(cells: string[]): boolean {
    const { shown, most } = this.#layout;
    return cells.length >= shown && cells.length <= most &&
      !cells.slice(this.keys?.length).some(isFilled);
  }

  #placeOf({ firstLine, raw }: Scanner): { path: string; line: number; raw: string } {
    return { path: this.#path, line: firstLine, raw };
  }

  #unclosed(scanner: Scanner, limit: number | undefined): Error {
    const place = { ...this.#placeOf(scanner), line: scanner.unclosedAt };
    const fix = "Close it, and write a quote inside a quoted cell twice";
    if (limit === undefined) {
      const option = mayUseBackslashes(scanner.raw, this.#options)
        ? ESCAPE_FIX
        : "If quotes are text in this file, set quoting: false.";
      return unreadable(place, "a quote opens there and is never closed", `${fix}. ${option}`);
    }
    const problem = `a quote opens there and is not closed within maxRecordBytes, ${limit} bytes`;
    return unreadable(place, problem, `${fix}, or raise maxRecordBytes.`, "RC6004");
  }
}
