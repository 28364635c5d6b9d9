import type { SAXParser } from "sax";
import { show } from "../../src/errors.ts";
import { BadCell } from "../file/csv/convention.ts";
import { unreadable } from "../file/file_error.ts";
import type { Reading } from "../file/format.ts";
import { localName } from "../xml/parser.ts";
import { damaged } from "./archive.ts";
import { valueOf } from "./number_formats.ts";
import type { Options, XlsxCell } from "./options.ts";
import { columnOf, MOST_COLUMNS, MOST_ROWS, rowOf } from "./references.ts";
import { unescaped, type Workbook } from "./workbook.ts";

export type Cell = XlsxCell | BadCell;

/** A row that is not blank, up to its last cell that is not empty. */
export interface SheetRow {
  /** Its number in the sheet, from 1. */
  line: number;
  cells: Cell[];
}

export interface MergedRange {
  reference: string;
  top: number;
  bottom: number;
  left: number;
  right: number;
}

const NO_RESULT = new BadCell(
  "is a formula with no stored result",
  "Open the workbook in a spreadsheet program, and save it.",
);

export function rangeOf(reference = ""): MergedRange {
  const [first, last = first] = reference.split(":");
  const right = Math.min(columnOf(last), MOST_COLUMNS - 1);
  return { reference, top: rowOf(first), bottom: rowOf(last), left: columnOf(first), right };
}

/** Turns the tags of a sheet into rows. */
export class SheetParser {
  rows: SheetRow[] = [];
  onMerged: ((range: MergedRange) => void) | undefined;
  readonly #workbook: Workbook;
  readonly #reading: Reading;
  readonly #emptyValues: Set<string> | undefined;
  #line = 0;
  #cells: Cell[] = [];
  /** How much text the row has had. */
  #length = 0;
  #column = -1;
  #attributes: Record<string, string> = {};
  #text = "";
  #isValue = false;
  #isPhonetic = false;
  #hasFormula = false;

  constructor(workbook: Workbook, reading: Reading, { emptyValues }: Options) {
    this.#workbook = workbook;
    this.#reading = reading;
    this.#emptyValues = emptyValues && new Set(emptyValues.map((one) => one.trim()));
  }

  listen(parser: SAXParser): void {
    parser.onopentag = ({ name, attributes }) => this.#onOpen(name, attributes);
    parser.onclosetag = (name) => this.#onClose(name);
    parser.ontext = parser.oncdata = (text) => {
      if (!this.#isValue) return;
      this.#text += text;
      if ((this.#length += text.length) > this.#reading.settings.maxRecordBytes) this.#tooLong();
    };
  }

  #tooLong(): never {
    const { path, settings: { maxRecordBytes } } = this.#reading;
    const problem = `it is longer than maxRecordBytes, ${maxRecordBytes} bytes`;
    throw unreadable({ path, line: this.#line }, problem, "Raise maxRecordBytes.", "RC6004");
  }

  #onOpen(name: string, attributes: Record<string, string>): void {
    switch (name.length === 1 ? name : localName(name)) {
      case "c":
        this.#column = attributes.r ? columnOf(attributes.r) : this.#column + 1;
        this.#attributes = attributes;
        this.#text = "";
        this.#hasFormula = false;
        break;
      case "v":
        this.#isValue = this.#attributes.t !== "inlineStr";
        break;
      case "t":
        this.#isValue = !this.#isPhonetic;
        break;
      case "f":
        this.#hasFormula = true;
        break;
      case "rPh":
        this.#isPhonetic = true;
        break;
      case "row":
        this.#line = attributes.r ? Number(attributes.r) : this.#line + 1;
        this.#column = -1;
        this.#length = 0;
        break;
      case "mergeCell":
        this.onMerged?.(rangeOf(attributes.ref));
    }
  }

  #onClose(name: string): void {
    this.#isValue = false;
    const tag = name.length === 1 ? name : localName(name);
    if (tag === "c") {
      const [cells, column, value] = [this.#cells, this.#column, this.#value()];
      if (value === null) return;
      if (column < 0 || column >= MOST_COLUMNS || !(this.#line <= MOST_ROWS)) {
        throw damaged(this.#reading.path, `a cell is at ${show(this.#attributes.r)}`);
      }
      while (cells.length < column) cells.push(null);
      cells[column] = value;
    } else if (tag === "row" && this.#cells.length > 0) {
      this.rows.push({ line: this.#line, cells: this.#cells });
      this.#cells = [];
    } else if (tag === "rPh") this.#isPhonetic = false;
  }

  #value(): Cell {
    const { t: type = "n", s: style } = this.#attributes;
    const { strings, meanings, dateSystem } = this.#workbook;
    const text = this.#text;
    if (text === "") return this.#hasFormula && type !== "str" ? NO_RESULT : null;
    if (this.#hasFormula && text === "0" && this.#workbook.isUncalculated) {
      const { path, warn } = this.#reading;
      warn(
        `${path} has formulas whose stored result is 0, and that may never have been calculated. ${NO_RESULT.fix}`,
      );
    }
    if (type === "n") {
      const number = Number(text);
      if (!Number.isFinite(number)) return new BadCell(`holds ${show(text)} as a number`);
      return style === undefined ? number : valueOf(number, meanings[Number(style)], dateSystem);
    }
    if (type === "b") return text === "1" || text === "true";
    if (type === "d") {
      const date = new Date(/T[\d:.]+$/.test(text) ? `${text}Z` : text);
      return Number.isNaN(date.getTime()) ? text : date;
    }
    const value = type === "s" ? strings[Number(text)] : unescaped(text);
    if (value === undefined) throw damaged(this.#reading.path, `it has no text number ${text}`);
    if (value === "" || this.#emptyValues?.has(value.trim())) return null;
    if (type !== "e") return value;
    const fix = `Correct the cell. If it stands for no value, set emptyValues: [${show(value)}].`;
    return new BadCell(`holds the error ${value}`, fix);
  }
}
