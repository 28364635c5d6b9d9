import { show } from "../../../src/errors.ts";
import { unreadable } from "../file_error.ts";
import { fits, isFigure, type SampleRow } from "./sample.ts";

export const DELIMITERS = [",", ";", "\t", "|"];

/** The start of a file, as one delimiter shows it. */
export interface View {
  delimiter: string;
  rows: SampleRow[];
  /** Where the table starts: at its header, if it has one. */
  first: number;
}

const widthOf = ({ rows, first }: View): number => rows[first]?.cells.length ?? 0;

/** Whether each comma is a decimal mark or has a space after it, as in text. */
function hasOnlyInnocentCommas({ rows, first }: View): boolean {
  return rows.slice(first).every(({ raw }) => !/(?<!\d),(?! )|,(?![ \d])/.test(raw));
}

function bestOf(views: View[], score: (view: View) => number): View[] {
  const scores = views.map(score);
  const best = Math.max(...scores);
  return views.filter((_, at) => scores[at] === best);
}

/**
 * The view in which most rows agree with the first, or `undefined` for a file of one column.
 * Throws if two are as good.
 */
export function chooseView(views: View[], path: string, hasHeader: boolean): View | undefined {
  const fitting = ({ rows, first }: View): number =>
    rows.slice(first).filter((row) => fits(row, rows[first])).length;
  let best = views.filter((view) =>
    hasHeader ? widthOf(view) > 1 : view.rows.some(({ cells }) => cells.length > 1)
  );
  best = bestOf(best, (view) => widthOf(view) > 1 ? fitting(view) : 0);
  best = bestOf(best, (view) => view.delimiter === "\t" ? 1 : 0);
  best = bestOf(best, (view) => view.delimiter === "," && hasOnlyInnocentCommas(view) ? 0 : 1);
  best = bestOf(best, ({ rows }) => rows.reduce((sum, { cells }) => sum + cells.length, 0));
  const [view, rival] = best;
  if (rival) {
    const [one, other] = best.map(({ delimiter }) => show(delimiter));
    throw unreadable({ path }, `both ${one} and ${other} could be its delimiter`, "Set delimiter.");
  }
  if (view?.delimiter === "," && view.first === 1 && mayBeOneColumn(view)) {
    throw unreadable(
      { path },
      "it is either one column with commas in its text, or a table under a title",
      "Set skipLines to 0 for the first, or to 1 for the second.",
    );
  }
  return view;
}

/** As in `name`, then `Smith, John`, then `Doe, Jane`. */
function mayBeOneColumn({ rows: [title, ...rows] }: View): boolean {
  return title.cells.length === 1 && !rows[0].followsBlank &&
    rows.every(({ cells }) =>
      cells.slice(1).every((cell) => cell.startsWith(" ")) && !cells.some(isFigure)
    );
}
