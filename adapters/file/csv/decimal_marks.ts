import { numberReadings } from "./numbers.ts";
import type { SampleRow } from "./sample.ts";

/** The one mark in `marks`, if there is just one. */
function onlyOf(marks: (string | undefined)[]): string | undefined {
  const [mark, rival] = new Set(marks.filter((one) => one !== undefined));
  return rival ? undefined : mark;
}

/**
 * The decimal mark of each column of a file that is appended to: the one that its own numbers
 * have, or else the one that the file's columns of numbers agree on.
 */
export function decimalMarksOf(rows: SampleRow[], delimiter: string, width: number): string[] {
  const columns = Array.from({ length: width }, (_, at) => {
    const cells = rows.map(({ cells }) => cells[at]?.trim() ?? "")
      .filter((cell) => /\d/.test(cell));
    const readings = cells.map(numberReadings);
    const certain = onlyOf(readings.map((all) => all.length === 1 ? all[0][0] : undefined));
    // `1,659` can be read in two ways, but semicolons are chosen to leave the comma to decimals.
    const hasComma = cells.some((cell, row) => readings[row].length > 0 && cell.includes(","));
    const likely = delimiter === ";" && hasComma ? "," : undefined;
    return { certain, likely, isNumeric: readings.every(({ length }) => length > 0) };
  });
  const common = onlyOf(columns.filter(({ isNumeric }) => isNumeric).map(({ certain }) => certain));
  return columns.map(({ certain, likely }) => certain ?? common ?? likely ?? ".");
}
