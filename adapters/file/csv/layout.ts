import { show } from "../../../src/errors.ts";
import { unreadable } from "../file_error.ts";
import type { RecordOrigin } from "../format.ts";
import { chooseView, DELIMITERS, type View } from "./delimiter.ts";
import { warnIfHeaderIsData, warnOfSecondTable, warnOfUnits } from "./header_warnings.ts";
import { type CsvOptions, looseName, namesGiven, quotingOf } from "./options.ts";
import { type SampleRow, sampleRows } from "./sample.ts";
import { isFilled } from "./scanner.ts";
import { headerIndex, mayStartWithTitle } from "./titles.ts";

/** How one file's table is laid out. */
export interface Layout {
  /** Empty for a file of one column, whose commas are text. */
  delimiter: string;
  /** Whether a space follows each delimiter, as in `1, 2, 3`. */
  isSpaced: boolean;
  /** The first line after the header. */
  dataLine: number;
  /** The cells of the header as they stand in the file, if it has one. */
  header?: string[] | undefined;
  /** The keys of a row, all different. Without them rows are arrays. */
  names: string[] | undefined;
  /** How many of `names` every row has. The rest are unnamed and empty, and kept when they are not. */
  shown: number;
  /** The most cells in a row, if those beyond `names` are empty. */
  most: number;
}

/** Trims the names, and gives one of its own to each column whose name is empty or taken. */
export function uniqueNames(cells: readonly string[], quote: string): string[] {
  const given = cells.map((cell) => {
    const name = cell.replace(/[\u200B\uFEFF]/g, "").trim();
    // A space after the delimiter hides the quotes from the scanner.
    const isQuoted = cell[0] === " " && name.length > 1 && name[0] === quote &&
      name.endsWith(quote);
    return isQuoted ? name.slice(1, -1).trim() : name;
  });
  const taken = new Set(given);
  const copies = new Map<string, number>();
  return given.map((name, at) => {
    const isFirst = name !== "" && !copies.has(name);
    let count = copies.get(name) ?? 1;
    let unique = name || `column_${at + 1}`;
    const stem = unique;
    if (!isFirst) { while (taken.has(unique)) unique = `${stem}_${++count}`; }
    copies.set(name, name ? count : 1);
    taken.add(unique);
    return unique;
  });
}

function widthsOf(
  names: string[],
  named: number,
  data: SampleRow[],
): Pick<Layout, "shown" | "most"> {
  const width = names.length;
  const used = data.reduce((most, row) => row.used <= width ? Math.max(most, row.used) : most, 0);
  const shown = Math.max(named, used);
  // Some programs end each row but the header with a delimiter. In one row alone, a surplus cell
  // means that the others have shifted.
  const surplus = data.filter((row) => row.cells.length === width + 1 && row.used <= width);
  return { shown, most: surplus.length * 2 > data.length ? width + 1 : width };
}

/**
 * Whether the header and every row have a space after each delimiter, and the header no other. A
 * quoted cell may go without, as many readers demand.
 */
function isSpacedTable({ delimiter, rows, first }: View, quote: string): boolean {
  const table = rows.slice(first).map(({ raw }) =>
    (quote ? raw.split(quote).filter((_, at) => at % 2 === 0).join(quote) : raw).split(delimiter)
  );
  return delimiter !== "" && table.length > 1 && table[0].length > 1 &&
    table[0].every((name, at) => name === (at === 0 ? "" : " ") + name.trim()) &&
    table.every((cells) =>
      cells.slice(1).every((cell) => ["", " ", quote].includes(cell.slice(0, 1)))
    );
}

/** Finds the delimiter and the header. Gives `undefined` if the head does not reach the header. */
export function detectLayout(
  { path, head, headIsAll, headIsFull, warn }: RecordOrigin,
  options: CsvOptions,
  hasHeader: boolean,
): Layout | undefined {
  const { skipLines, skipFooter, columns = {} } = options;
  const quoting = quotingOf(options);
  const isAllComments = head.startsWith("# ") && !/^[^#\r\n]/m.test(head);
  if (isAllComments && hasHeader && skipLines === undefined && !headIsAll) return undefined;
  const declared = /^(?:sep=([^\r\n])[,;\t]*|"sep=([^\r\n])")(?:[\r\n]|$)/i.exec(head);
  const known = options.delimiter ?? declared?.[1] ?? declared?.[2];
  const firstLine = Math.max(skipLines ?? 0, declared ? 1 : 0) + 1;
  const given = namesGiven(options);
  const viewOf = (delimiter: string, isSpaced = false): View => {
    const dialect = { ...quoting, delimiter, isSpaced };
    const rows = sampleRows(head, dialect, firstLine, headIsAll, skipFooter);
    const mayHaveTitles = hasHeader && skipLines === undefined;
    const first = mayHaveTitles ? headerIndex(rows, given ? [] : Object.keys(columns)) : 0;
    return { delimiter, rows, first };
  };
  const names = given ?? (options.columns && !hasHeader ? Object.keys(columns) : undefined);
  const candidates = names?.length === 1 ? [] : DELIMITERS.filter((one) => head.includes(one));
  const views = known === undefined ? candidates.map((one) => viewOf(one)) : [];
  const view = known !== undefined ? viewOf(known) : chooseView(views, path, hasHeader) ??
    viewOf(hasHeader ? "" : ",");
  const isSpaced = hasHeader && !options.delimiter && isSpacedTable(view, quoting.quote);
  const { delimiter, rows, first } = isSpaced ? viewOf(view.delimiter, true) : view;
  // A row alone may be a title, and a header alone gives no record to wait for.
  if (rows.length - first < (hasHeader ? 2 : 1) && !headIsAll) return undefined;
  if (rows.length === 0 && hasHeader && headIsFull) {
    const problem = "its header does not end within maxRecordBytes of its start";
    throw unreadable({ path }, problem, "Raise maxRecordBytes.", "RC6004");
  }
  if (rows.length === 0 && hasHeader) warn(`${path} is empty: it has not even a header.`);

  // `headers` names the columns of a file that has no header, but it also writes one.
  const repeatsNames = given && options.header === undefined &&
    rows[0]?.cells.map(looseName).join("\n") === given.map(looseName).join("\n");
  const header = hasHeader || repeatsNames ? rows[first] : undefined;
  const data = header ? rows.slice(first + 1) : rows;
  const dataLine = header?.nextLine ?? firstLine;
  if (header?.isUnclosed) {
    const place = { path, line: header.line, raw: header.raw };
    throw unreadable(place, "its header opens a quote that is never closed", "Close it.");
  }
  if (header && first > 0) {
    warn(
      `${path} has a title, ${
        show(rows[0].raw)
      }, so line ${header.line} is taken as its header. If that is wrong, set skipLines.`,
    );
  }
  const isGuess = header && first === 0 && skipLines === undefined && !options.columns;
  if (isGuess && [{ rows }, ...views].some((one) => mayStartWithTitle(header, one.rows))) {
    warn(
      `Line ${header.line} of ${path} is taken as its header, but may be a title. Set skipLines to say which.`,
    );
  }
  if (header && (options.header ?? options.headers ?? options.columns) === undefined) {
    warnIfHeaderIsData({ path, warn }, header, data);
  }
  if (header && skipLines === undefined) warnOfUnits({ path, warn }, header, data);
  if (header && skipFooter === undefined) warnOfSecondTable({ path, warn }, header, data);
  const keys = names ? [...names] : header && uniqueNames(header.cells, quoting.quote);
  const named = names?.length ?? (header?.cells.findLastIndex(isFilled) ?? -1) + 1;
  return {
    delimiter: keys?.length === 1 && known === undefined ? "" : delimiter,
    isSpaced,
    // A file with no header row at all has no records either.
    dataLine: hasHeader && !header ? Infinity : dataLine,
    header: header?.cells,
    names: keys,
    ...widthsOf(keys ?? [], named, data),
  };
}
