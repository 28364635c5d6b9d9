import { looseName } from "./options.ts";
import { fits, isFigure, type SampleRow } from "./sample.ts";
import { isFilled } from "./scanner.ts";

/** The most rows, blank ones apart, that are taken for titles. */
const MOST_TITLES = 30;

/** Whether some column has words in `header` and nothing but figures under it. */
function headsFigures(header: SampleRow, below: SampleRow[]): boolean {
  return header.cells.some((name, at) => {
    const cells = below.map(({ cells }) => cells[at] ?? "").filter(isFilled);
    return isFilled(name) && !isFigure(name) && cells.length > 0 && cells.every(isFigure);
  });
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
  // Years are common as names. Other figures are data.
  if (isFigure(names[0]) || names.some((name) => isFigure(name) && !/^\s*(19|20)\d\d/.test(name))) {
    return false;
  }
  const isProse = ({ cells, raw }: SampleRow): boolean =>
    raw.includes(", ") && !header.raw.includes(", ") &&
    cells.slice(1).every((cell) => cell === "" || cell.startsWith(" "));
  const isBare = (row: SampleRow): boolean => row.used <= 1;
  const isTitle = (row: SampleRow): boolean =>
    isBare(row) || isProse(row) || row.hasBadQuotes ||
    (!isFigure(row.cells[0]) && row.used < header.used &&
      (row.cells.length !== width || row.filled * 2 <= width || header.followsBlank));
  if (!above.every(isTitle)) return false;
  if (header.followsBlank && above.every((row) => isBare(row) || isProse(row))) return true;
  if (below.length === 0) return false;
  // `name,` may as well be a header whose second column has no name.
  const isPlainly = (row: SampleRow): boolean => isBare(row) && row.cells.length !== 2;
  return above.every(isPlainly) || header.followsBlank || headsFigures(header, below);
}

/** Whether a header of one name stands over rows that are all wider, and equally so. */
export function mayStartWithTitle(header: SampleRow, [, next, ...rest]: SampleRow[]): boolean {
  return header.filled === 1 && next?.filled > 1 && rest.every((row) => fits(row, next));
}

/** Which row is the header. `wanted` are the names of `columns`, which settle it. */
export function headerIndex(rows: SampleRow[], wanted: readonly string[]): number {
  const candidates = rows.slice(0, MOST_TITLES + 1);
  if (wanted.length > 0) {
    const loose = wanted.map(looseName);
    const index = candidates.findIndex(({ cells }) => {
      const names = new Set(cells.map(looseName));
      return loose.every((name) => names.has(name));
    });
    if (index >= 0) return index;
  }
  return Math.max(0, candidates.findLastIndex((_, at) => at > 0 && isHeaderBelowTitles(rows, at)));
}
