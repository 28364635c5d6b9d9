import type { FileRecord, Reading } from "../file/format.ts";
import type { Input } from "../file/read/input.ts";
import { Archive } from "./archive.ts";
import { mergedFiller } from "./merged.ts";
import type { Options } from "./options.ts";
import { type MergedRange, SheetParser, type SheetRow } from "./sheet.ts";
import { Table } from "./table.ts";
import { openWorkbook } from "./workbook.ts";

const ROWS_SAMPLED = 130;

/** The rows of one sheet, as they are unpacked. */
export async function* rowsIn(
  input: Input,
  reading: Reading,
  options: Options,
): AsyncIterable<FileRecord[]> {
  const { skipLines = 0, skipFooter = 0, fillMerged } = options;
  const archive = await Archive.open(input, reading);
  const workbook = await openWorkbook(archive, options.sheet, reading);
  const fill = fillMerged ? await mergedFiller(workbook) : undefined;
  const sheet = new SheetParser(workbook, reading, options);
  let table: Table | undefined;
  let waiting: SheetRow[] = [];
  let lowestMerged: MergedRange | undefined;
  let lastRow: SheetRow | undefined;
  sheet.onMerged = (range) => {
    const end = sheet.rows.at(-1 - skipFooter)?.line ?? waiting.at(-1 - skipFooter)?.line ??
      lastRow?.line ?? 0;
    const isInTable = skipFooter === 0 || range.top <= end;
    if (isInTable && range.top > (lowestMerged?.top ?? 0)) lowestMerged = range;
  };

  const takeRecords = (isLast: boolean): FileRecord[] => {
    waiting = waiting.concat(sheet.rows.splice(0).filter(({ line }) => line > skipLines));
    if (!table && !isLast && waiting.length < ROWS_SAMPLED + skipFooter) return [];
    // Only the end of the sheet shows which rows are its footer, so that many are held back.
    const rows = waiting.splice(0, waiting.length - skipFooter);
    const known = table ??= new Table(rows.slice(0, ROWS_SAMPLED), reading, options);
    lastRow = rows.at(-1) ?? lastRow;
    if (fill) rows.forEach(fill);
    return rows.filter(({ line }) => line > known.headerLine).map((row) => known.recordOf(row));
  };

  const isHeld = !reading.settings.chunked;
  for await (const _ of archive.stream(workbook.sheet, isHeld, (parser) => sheet.listen(parser))) {
    const records = takeRecords(false);
    if (records.length > 0) yield records;
  }
  const records = takeRecords(true);
  if (options.skipFooter === undefined && lastRow && table!.isTotals(lastRow)) {
    reading.warn(
      `Row ${lastRow.line} of ${reading.path} looks like a row of totals. If it is, set skipFooter.`,
    );
  }
  if (
    fillMerged === undefined && lowestMerged &&
    lowestMerged.top > Math.max(table!.headerLine, skipLines)
  ) {
    reading.warn(
      `${reading.path} has merged cells, such as ${lowestMerged.reference}, of which only the first has the value. Set fillMerged to say whether all should.`,
    );
  }
  if (records.length > 0) yield records;
}
