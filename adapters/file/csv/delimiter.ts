import { show } from "../../../src/errors.ts";
import { unreadable } from "../file_error.ts";
import { fits, isComment, isFigure, type SampleRow } from "./sample.ts";
import { headsFigures } from "./titles.ts";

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

/** Whether a view gets its header only by cutting an amount such as `250,40 EUR` in two. */
function cutsAmounts(view: View): boolean {
  const { delimiter, rows, first } = view;
  return delimiter === "," && !/(?<!\d),|,(?!\d)/.test(rows[first].raw) &&
    rows.slice(first).every(({ raw }) => !/(?<!\d),(?! )/.test(raw));
}

/** How many rows agree with the header, the header included. */
function fitting({ rows, first }: View): number {
  return rows.slice(first).filter((row) => fits(row, rows[first])).length;
}

/** How many rows are in some table: the header's, or another with its own names over figures. */
function tabular({ rows, first }: View): number {
  const counted = new Set(rows.slice(first).filter((row) => fits(row, rows[first])));
  rows.forEach((header, at) => {
    const startsBlock = at === 0 || header.followsBlank || rows[at - 1].used <= 1;
    if (!startsBlock || header.filled < 2 || isComment(header) || header.cells.some(isFigure)) {
      return;
    }
    const rest = rows.slice(at + 1);
    const end = rest.findIndex(({ followsBlank }) => followsBlank);
    const below = end < 0 ? rest : rest.slice(0, end);
    if (!below.every((row) => fits(row, header)) || !headsFigures(header, below)) return;
    for (const row of [header, ...below]) counted.add(row);
  });
  return counted.size;
}

function bestOf(views: View[], score: (view: View) => number): View[] {
  const scores = views.map(score);
  const best = Math.max(...scores);
  return views.filter((_, at) => scores[at] === best);
}

/**
 * The view in which most rows are in a table, or `undefined` for a file of one column.
 * Throws if two are as good.
 */
export function chooseView(views: View[], path: string, hasHeader: boolean): View | undefined {
  let best = views.filter((view) =>
    hasHeader ? widthOf(view) > 1 : view.rows.some(({ cells }) => cells.length > 1)
  );
  if (hasHeader && best.some((view) => view.delimiter !== "," && fitting(view) > 1)) {
    best = best.filter((view) => !cutsAmounts(view));
  }
  best = bestOf(best, (view) => widthOf(view) > 1 ? tabular(view) : 0);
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
