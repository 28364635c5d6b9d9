import type { Hash } from "node:crypto";
import type { FileRecord } from "../format.ts";
import { type LineEnds, linesOf } from "../text/line_ends.ts";

/** A place in a file where a record starts. */
export interface Mark {
  offset: number;
  /** The number of the line that starts here. */
  line: number;
  /** How many records come before it. */
  row: number;
  /** The hash of all before it, if that is kept. It is copied before it is added to. */
  hash?: Hash | undefined;
}

export const START: Mark = { offset: 0, line: 1, row: 0 };

/** The records of one read. */
export interface Batch {
  records: FileRecord[];
  /** Whether the last record has no line end, so that a writer may not be done with it. */
  isUnfinished: boolean;
  markBefore(index: number): Mark;
  markAfter(index: number): Mark;
  rawOf(index: number): string;
}

export function advance(mark: Mark, bytes: Uint8Array, line: number, row: number): Mark {
  return { offset: mark.offset + bytes.length, line, row, hash: mark.hash?.copy().update(bytes) };
}

/** Offsets are counted only when a checkpoint asks, so a record pays nothing for them. */
export function batchOf(
  start: Mark,
  bytes: Uint8Array,
  ends: LineEnds,
  text: string,
  records: FileRecord[],
): Batch {
  let lines: string[] | undefined;
  const markAt = (line: number, rows: number): Mark =>
    advance(start, bytes.subarray(0, ends.after(bytes, line - start.line)), line, start.row + rows);
  return {
    records,
    isUnfinished: false,
    markBefore: (index) => markAt(records[index].line, index),
    markAfter: (index) => markAt(records[index].lastLine + 1, index + 1),
    rawOf(index) {
      const { line, lastLine } = records[index];
      return (lines ??= linesOf(text)).slice(line - start.line, lastLine - start.line + 1)
        .join("\n");
    },
  };
}
