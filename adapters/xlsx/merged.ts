import { localName } from "../xml/parser.ts";
import { type Cell, type MergedRange, rangeOf, type SheetRow } from "./sheet.ts";
import type { Workbook } from "./workbook.ts";

/**
 * Gives a function that copies the value of each merged range to its other cells, row by row. The
 * ranges stand after the rows, so the sheet is read once before.
 */
export async function mergedFiller({ archive, sheet }: Workbook): Promise<(row: SheetRow) => void> {
  const waiting: MergedRange[] = [];
  const pieces = archive.stream(sheet, false, (parser) => {
    parser.onopentag = ({ name, attributes }) => {
      if (localName(name) === "mergeCell") waiting.push(rangeOf(attributes.ref));
    };
  });
  for await (const _ of pieces);
  waiting.sort((one, other) => other.top - one.top);
  let active: (MergedRange & { value: Cell })[] = [];
  return ({ line, cells }) => {
    while (waiting.length > 0 && waiting.at(-1)!.top <= line) {
      const range = waiting.pop()!;
      const value = range.top === line ? cells[range.left] ?? null : null;
      if (value !== null) active.push({ ...range, value });
    }
    active = active.filter(({ bottom }) => bottom >= line);
    for (const { left, right, value } of active) {
      while (cells.length <= right) cells.push(null);
      cells.fill(value, left, right + 1);
    }
  };
}
