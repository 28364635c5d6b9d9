import { looseName } from "./options.ts";
import { fits, isComment, isFigure, type SampleRow } from "./sample.ts";
import { isFilled } from "./scanner.ts";

/** The most rows, blank ones apart, that are taken for titles. */
const MOST_TITLES = 30;
/** More rows of figures than this are a table of their own. */
const MOST_SUMMARIES = 3;

/** Whether some column has words in `header` and nothing but figures under it. */
export function headsFigures(header: SampleRow, below: SampleRow[]): boolean {
  return header.cells.some((name, at) => {
    const cells = below.map(({ cells }) => cells[at] ?? "").filter(isFilled);
    return isFilled(name) && !isFigure(name) && cells.length > 0 && cells.every(isFigure);
  });
}

/** Years are common as names. Other figures are data. */
function isData(cell: string): boolean {
  return isFigure(cell) && !/^\s*(19|20)\d\d/.test(cell);
}

/** Whether a row's commas are those of a sentence, unlike the header's. */
function isProse({ cells, raw }: SampleRow, header: SampleRow): boolean {
  return raw.includes(", ") && !header.raw.includes(", ") &&
    cells.slice(1).every((cell) => cell === "" || cell.startsWith(" "));
}

/** Whether the row at `index` is a header with only titles above it. */
function isHeaderBelowTitles(rows: SampleRow[], index: number): boolean {
  const header = rows[index];
  const above = rows.slice(0, index);
  const rest = rows.slice(index + 1);
  const below = rest.filter((row) => fits(row, header));
  const names = header.cells.filter(isFilled);
  const width = header.cells.length;
  if (names.length < 2 || header.hasBadQuotes || below.length * 2 < rest.length) return false;
  if (isFigure(names[0]) || names.some(isData)) return false;
  // An account's number, a date and a balance, set apart from a table that has names of its own.
  const isSummary = (row: SampleRow): boolean =>
    header.followsBlank && (isFigure(row.cells[0]) || row.cells.some(isData)) &&
    !names.some(isFigure) && (!fits(row, header) || headsFigures(header, below));
  const isBare = (row: SampleRow): boolean => row.used <= 1;
  const isTitle = (row: SampleRow): boolean =>
    isBare(row) || isProse(row, header) || row.hasBadQuotes ||
    (!isFigure(row.cells[0]) && row.used < header.used &&
      (row.cells.length !== width || row.filled * 2 <= width || header.followsBlank));
  const others = above.filter((row) => !isTitle(row));
  if (others.length > MOST_SUMMARIES || !others.every(isSummary)) return false;
  if (header.followsBlank && above.every((row) => isBare(row) || isProse(row, header))) return true;
  if (below.length === 0) return false;
  // `name,` may as well be a header whose second column has no name.
  const isPlainly = (row: SampleRow): boolean => isBare(row) && row.cells.length !== 2;
  return above.every(isPlainly) || header.followsBlank || headsFigures(header, below);
}

/** Whether a header of one name stands over rows that are all wider, and equally so. */
export function mayStartWithTitle(header: SampleRow, [, next, ...rest]: SampleRow[]): boolean {
  return header.filled === 1 && next?.filled > 1 && rest.every((row) => fits(row, next));
}

/** How many rows at the start are comments. A header such as `#id,name` is not one. */
function commentsAbove(rows: SampleRow[]): number {
  let count = rows.findIndex((row) => !isComment(row));
  if (count <= 0) return 0;
  const [next, ...below] = rows.slice(count);
  if (next.cells.length === 1) {
    // In a file of one column, `#tag` may be a value, and `# of items` above a number its name.
    const arePlain = rows.slice(0, count).every(({ raw }) => /^"?#(?:[\s#]|$)/.test(raw));
    return arePlain && (count > 1 || !isFigure(next.raw)) ? count : 0;
  }
  if (!next.cells.some(isFigure) && headsFigures(next, below)) return count;
  const isOfTable = (row: SampleRow): boolean =>
    row.used > 1 && (fits(row, next) || fits(next, row)) && !isProse(row, next);
  while (count > 0 && isOfTable(rows[count - 1])) count--;
  // A row of data that does not fit under a `#` header is a bad row, not the header.
  const isUnderHeader = rows[count] === next && rows[count - 1].used > 1 && next.cells.some(isData);
  return isUnderHeader ? count - 1 : count;
}

/** The header of the first table of a report whose tables are parted by blank lines, or -1. */
function firstOfSeveralTables(rows: SampleRow[]): number {
  const index = rows.findIndex(({ used }) => used > 1);
  const end = rows.findIndex(({ followsBlank }, at) => followsBlank && at > index);
  if (index < 1 || index > MOST_TITLES || end < 0) return -1;
  const isTable = isHeaderBelowTitles(rows.slice(0, end), index) &&
    headsFigures(rows[index], rows.slice(index + 1, end));
  return isTable ? index : -1;
}

/** Which row is the header. `wanted` are the names of `columns`, which settle it. */
export function headerIndex(all: SampleRow[], wanted: readonly string[]): number {
  const comments = commentsAbove(all);
  if (wanted.length > 0) {
    const loose = wanted.map(looseName);
    const index = all.slice(0, comments + MOST_TITLES + 1).findIndex(({ cells }) => {
      const names = new Set(cells.map(looseName));
      return loose.every((name) => names.has(name));
    });
    if (index >= 0) return index;
  }
  const rows = all.slice(comments);
  const index = rows.slice(0, MOST_TITLES + 1)
    .findLastIndex((_, at) => at > 0 && isHeaderBelowTitles(rows, at));
  return comments + (index > 0 ? index : Math.max(0, firstOfSeveralTables(rows)));
}
