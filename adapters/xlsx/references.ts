export const MOST_COLUMNS = 16_384;
export const MOST_ROWS = 1_048_576;

/** The column of a reference such as `AB12`, from 0. */
export function columnOf(reference: string): number {
  let column = 0;
  for (let at = 0, code; (code = reference.charCodeAt(at)) >= 65; at++) {
    column = column * 26 + (code & 31);
  }
  return column - 1;
}

export const rowOf = (reference: string): number => Number(reference.replace(/^\D+/, ""));

/** The letters of a column, from 0. */
export function lettersOf(column: number): string {
  const last = String.fromCharCode(65 + column % 26);
  return column < 26 ? last : lettersOf(Math.floor(column / 26) - 1) + last;
}
