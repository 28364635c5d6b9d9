import { type Dialect, isFilled, Scanner } from "./scanner.ts";

const ROWS_SAMPLED = 130;

/** A row that is not blank, as detection sees it under one delimiter. */
export interface SampleRow {
  cells: string[];
  raw: string;
  line: number;
  nextLine: number;
  /** How many cells have text, and how many there are up to the last of those. */
  filled: number;
  used: number;
  followsBlank: boolean;
  isUnclosed: boolean;
  hasBadQuotes: boolean;
}

/** The first rows. Comments above them do not count towards the limit, and a footer is left out. */
export function sampleRows(
  head: string,
  dialect: Dialect,
  firstLine: number,
  isAll: boolean,
  footerRows = 0,
): SampleRow[] {
  const scanner = new Scanner(head, dialect, 1, isAll);
  const rows: SampleRow[] = [];
  scanner.skipTo(firstLine);
  let comments = 0;
  for (let followsBlank = false; scanner.next();) {
    if (rows.length - comments === ROWS_SAMPLED + footerRows) {
      return rows.slice(0, -footerRows || undefined);
    }
    const { cells, raw, firstLine: line, line: nextLine, unclosedAt, isLoose } = scanner;
    const filled = cells.filter(isFilled).length;
    const used = cells.findLastIndex(isFilled) + 1;
    const isUnclosed = unclosedAt > 0;
    const hasBadQuotes = isLoose || isUnclosed;
    const isBlank = filled === 0 && !hasBadQuotes;
    if (!isBlank) {
      if (rows.length === comments && isComment({ raw })) comments++;
      rows.push({
        cells,
        raw,
        line,
        nextLine,
        filled,
        used,
        followsBlank,
        isUnclosed,
        hasBadQuotes,
      });
    }
    followsBlank = isBlank;
  }
  return isAll ? rows.slice(0, Math.max(1, rows.length - footerRows)) : rows;
}

/** A spreadsheet that saved the file may have put the comment in quotes. */
export function isComment({ raw }: Pick<SampleRow, "raw">): boolean {
  return raw.startsWith("#") || raw.startsWith('"# ');
}

/** Whether a row belongs under a header, give or take a delimiter at the end of either. */
export function fits({ cells, used, hasBadQuotes }: SampleRow, header: SampleRow): boolean {
  return !hasBadQuotes && used <= header.cells.length && cells.length >= header.used &&
    Math.abs(cells.length - header.cells.length) <= 1;
}

/** Whether a cell looks like a number, an amount or a date, as a column's name seldom does. */
export function isFigure(cell: string): boolean {
  return cell.length < 64 && /\d/.test(cell) && /^[\d\s\p{Sc}.,:/'()%+TZ-]+$/u.test(cell);
}
