/**
 * Warns of rows that may not be what they are read as. None of them can be told from data for
 * certain, so each warning names the option that settles it.
 *
 * @module
 */
import type { Origin } from "../file_error.ts";
import { linesOf } from "../text/line_ends.ts";
import { numberReadings } from "./numbers.ts";
import { type CsvOptions, quotingOf } from "./options.ts";
import { isFigure } from "./sample.ts";
import { isFilled, type Scanner } from "./scanner.ts";

const TOTAL =
  "(?:sub-?)?totals?|sum|(?:gesamt|zwischen|end)?summe|gesamt|totaal|totale|totaux|合計|合计";
const ENDS_IN_TOTAL = new RegExp(`(?:^|\\s)(?:${TOTAL})\\s*:?$`, "i");
const HAS_TOTAL = new RegExp(`(?:^|\\s)(?:${TOTAL}|(?:closing|ending) balance)(?![\\p{L}])`, "iu");

export const ESCAPE_FIX = 'If a backslash escapes its quotes, set escape: "\\\\".';

/** Whether a row has `\"` in it, and the options do not say what that means. */
export function mayUseBackslashes(raw: string, options: CsvOptions): boolean {
  const { quote } = quotingOf(options);
  return options.escape === undefined && quote !== "" && raw.includes(`\\${quote}`);
}

export function looksLikeTotals(cells: string[]): boolean {
  const [label = "", ...sums] = cells.filter(isFilled).map((cell) => cell.trim());
  const isSum = (cell: string): boolean => isFigure(cell) || numberReadings(cell).length > 0;
  // A name such as `Total Recall` has the word too, but its row has no gaps.
  const hasGaps = sums.length + 1 < cells.length;
  return label.length < 100 && (hasGaps ? HAS_TOTAL : ENDS_IN_TOTAL).test(label) &&
    sums.length > 0 && sums.every(isSum);
}

/** Gives each kind of warning once for a file, at the first row that calls for it. */
export class RowWarnings {
  readonly #origin: Origin;
  readonly #options: CsvOptions;
  readonly #delimiter: string;
  readonly #given = new Set<string>();

  constructor(origin: Origin, options: CsvOptions, delimiter: string) {
    this.#origin = origin;
    this.#options = options;
    this.#delimiter = delimiter;
  }

  repeatedHeader(line: number): void {
    if (this.#options.skipRepeatedHeaders !== undefined) return;
    this.#warn(line, "repeats the header. To leave such rows out, set skipRepeatedHeaders: true.");
  }

  /** For the last row that has been read so far. */
  checkTotals(cells: string[], line: number): void {
    if (this.#options.skipFooter !== undefined || !looksLikeTotals(cells)) return;
    this.#warn(
      line,
      "looks like a row of totals. If it is, set skipFooter, or drop it with filter().",
    );
  }

  /** For a row that spans lines, or has text after a closing quote. */
  checkQuotes({ raw, firstLine, line, isLoose, cells }: Scanner): void {
    if (isLoose && mayUseBackslashes(raw, this.#options)) {
      this.#warn(firstLine, `is read with its backslashes and quotes as text. ${ESCAPE_FIX}`);
    }
    const isGuess = this.#options.quoting === undefined;
    if (!isGuess || line - firstLine === 1 || cells.length === 1) return;
    const widths = linesOf(raw).filter(isFilled).map((one) => one.split(this.#delimiter).length);
    if (widths.length < 2 || widths[0] < cells.length) return;
    if (widths.some((width) => width !== widths[0])) return;
    this.#warn(
      firstLine,
      "opens a quote that joins it with later lines, though each looks like a row. Set quoting to false if quotes are text in this file, or to true if they are not.",
    );
  }

  #warn(line: number, what: string): void {
    if (this.#given.has(what)) return;
    this.#given.add(what);
    this.#origin.warn(`Line ${line} of ${this.#origin.path} ${what}`);
  }
}
