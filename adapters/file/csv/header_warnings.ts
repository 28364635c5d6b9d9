/**
 * Warns when the header may be data, or when a row of data may be a header.
 *
 * @module
 */
import { show } from "../../../src/errors.ts";
import type { Origin } from "../file_error.ts";
import { PLACEHOLDER } from "./columns.ts";
import { dateReadings } from "./dates.ts";
import { numberReadings } from "./numbers.ts";
import { looseName } from "./options.ts";
import { fits, isFigure, type SampleRow } from "./sample.ts";
import { isFilled } from "./scanner.ts";
import { headsFigures } from "./titles.ts";

const ROWS_COMPARED = 20;

/** What sort of value a cell holds, or `undefined` for plain words. */
function kindOf(cell: string): string | undefined {
  const text = cell.trim();
  if (text.length > 200) return undefined;
  if (/^(?:true|false)$/i.test(text)) return "boolean";
  if (/^[^\s@]+@[^\s@]+\.\w+$/.test(text)) return "email";
  if (/^https?:\/\//.test(text)) return "url";
  if (!/\d/.test(text)) return undefined;
  if (/^(?:19|20)\d\d$/.test(text)) return "year";
  if (numberReadings(text).length > 0) return "number";
  if (dateReadings(text, undefined).length > 0) return "date";
  if (/^[\da-f-]{16,}$/i.test(text)) return "hexadecimal";
  // Codes such as `INV-17` and `INV-204` are of one kind.
  return text.replace(/\d+/g, "0");
}

/** Whether a row repeats the header. A byte-order mark may have hidden its first quotes. */
function isCopyOf(header: SampleRow, row: SampleRow): boolean {
  const loose = ({ cells }: SampleRow): string => looseName(cells.join("\0")).replaceAll('"', "");
  return loose(row) === loose(header);
}

/** Whether at least as many columns make the header look like one of its rows as set it apart. */
function looksLikeData(header: SampleRow, data: SampleRow[]): boolean {
  const rows = data.filter((row) => !isCopyOf(header, row)).slice(0, ROWS_COMPARED);
  let alike = 0;
  let apart = 0;
  header.cells.forEach((name, at) => {
    if (!isFilled(name)) return;
    const kind = kindOf(name);
    const cells = rows.map(({ cells }) => cells[at] ?? "").filter(isFilled);
    const kinds = cells.map(kindOf);
    const isAlike = cells.length === 0
      ? data.length === 0 && (kind === "number" || kind === "date")
      : kind
      ? kinds.filter((other) => other === kind).length * 2 >= cells.length
      : cells.includes(name);
    if (isAlike) alike++;
    else if (!kind && cells.length > 0 && kinds.every(Boolean)) apart++;
  });
  return alike > 0 && alike >= apart;
}

export function warnIfHeaderIsData(
  { path, warn }: Origin,
  header: SampleRow,
  data: SampleRow[],
): void {
  const line = `Line ${header.line} of ${path}, ${show(header.raw)}, is taken as its header`;
  if (looksLikeData(header, data)) {
    warn(`${line}, but looks like data. Set header to false if it is, or to true if it is not.`);
  } else if (data.length === 0 && header.cells.length === 1) {
    warn(`${line}, and no row follows. If it is a message from a server, fetch the file again.`);
  }
}

/** Units, or a second line of names, have no figures, and words above a column of figures. */
export function warnOfUnits({ path, warn }: Origin, header: SampleRow, data: SampleRow[]): void {
  const [row, ...below] = data.slice(0, ROWS_COMPARED);
  if (below.length < 2 || row.cells.some(isFigure) || isCopyOf(header, row)) return;
  const cells = row.cells.map((cell) => PLACEHOLDER.test(cell.trim()) ? "" : cell);
  // `n/a` beside a name is a missing value, but a dash with nothing beside it stands for no unit.
  if (!headsFigures(cells.some(isFilled) ? { ...row, cells } : row, below)) return;
  warn(
    `Line ${row.line} of ${path} looks like units or a second header. If it is, set skipLines to ${
      row.nextLine - 1
    } and name the columns with headers.`,
  );
}

/** A second table that is as wide as the first would pass for more rows of it. */
export function warnOfSecondTable(
  { path, warn }: Origin,
  header: SampleRow,
  data: SampleRow[],
): void {
  const second = data.find((row, at) =>
    row.followsBlank && at > 0 && row.filled > 1 && fits(row, header) &&
    !row.cells.some(kindOf) && !isCopyOf(header, row) &&
    headsFigures(row, data.slice(at + 1, at + 4))
  );
  if (!second) return;
  warn(
    `Line ${second.line} of ${path} looks like the header of another table. To read one table, set skipLines and skipFooter.`,
  );
}
