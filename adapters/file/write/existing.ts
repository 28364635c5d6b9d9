import { fs } from "../../../src/platform/files.ts";
import { endOfOwnMembers, unpackedStart } from "../gzip/members.ts";
import { isGzipName } from "../gzip/streams.ts";
import { DEFAULTS } from "../options.ts";
import { readAt } from "../read/stat.ts";
import { NO_BYTES } from "../text/bytes.ts";
import { Decoder } from "../text/decoder.ts";
import { encodingNamed, isUtf8, sniffEncoding } from "../text/encoding.ts";
import { LineEnds } from "../text/line_ends.ts";
import { CTRL_Z, withoutFinalPadding } from "../text/padding.ts";

const SAMPLE_BYTES = 64 * 1024;

const isLineEnd = (unit: number): boolean => unit === 10 || unit === 13;

/** How the file that is appended to is written. */
export interface Existing {
  size: number;
  inode: number | undefined;
  encoding: string;
  /** Whether the first text may still name another, as an HTML page does. */
  mayDeclare?: boolean;
  lineEnd: string;
  /** Its first lines. */
  head: string;
  /** For a gzip file, whose end is not looked at again: whether its last line may lack its end. */
  mayEndInsideLine?: boolean;
}

interface Samples {
  size: number;
  start: Uint8Array;
  end: Uint8Array;
  /** Whether `start` is all that the file holds. */
  isAll: boolean;
  mayEndInsideLine?: boolean;
}

function plainSamples(file: number, size: number): Samples {
  let start = readAt(file, 0, SAMPLE_BYTES);
  // A header may be longer than the sample.
  while (start.length < Math.min(size, DEFAULTS.maxRecordBytes) && !start.some(isLineEnd)) {
    start = readAt(file, 0, start.length * 4);
  }
  const end = readAt(file, Math.max(0, size - SAMPLE_BYTES), SAMPLE_BYTES);
  return { size, start, end, isAll: start.length === size };
}

/** First removes half a member that a kill left. It was never acknowledged, and comes again. */
function gzipSamples(file: number, size: number, path: string): Samples {
  const ownEnd = endOfOwnMembers(file, size);
  if (ownEnd !== undefined && ownEnd < size) fs().truncateSync(path, size = ownEnd);
  if (size === 0) return { size, start: NO_BYTES, end: NO_BYTES, isAll: true };
  const { bytes, isAll } = unpackedStart(file, size, path);
  const mayEndInsideLine = ownEnd === undefined &&
    (!isAll || (bytes.length > 0 && !bytes.subarray(-2).some(isLineEnd)));
  return { size, start: bytes, end: NO_BYTES, isAll, mayEndInsideLine };
}

/** Looks at the start and the end of a file. `label` is the `encoding` option. */
export function inspect(
  path: string,
  label: string | undefined,
  declared?: (start: string) => string | undefined,
): Existing {
  const stats = fs().statSync(path, { throwIfNoEntry: false });
  const given = label && encodingNamed(label);
  let samples: Samples | undefined;
  if (stats?.isFile() && stats.size > 0) {
    const file = fs().openSync(path, "r");
    try {
      samples = (isGzipName(path) ? gzipSamples : plainSamples)(file, stats.size, path);
    } finally {
      fs().closeSync(file);
    }
  }
  if (!samples?.size) {
    return { size: 0, inode: stats?.ino, encoding: given || "utf-8", lineEnd: "\n", head: "" };
  }
  const { size, start, end, isAll, mayEndInsideLine } = samples;
  const decoder = new Decoder(start, { path, encoding: label, declared, warn() {} });
  const isLegacy = decoder.encoding === "utf-8" && !given && !sniffEncoding(start) &&
    !(isUtf8(start) && isUtf8(end.subarray(end.findIndex((byte) => (byte & 0xc0) !== 0x80))));
  const lines = isAll ? start : start.subarray(0, decoder.ends.last(start));
  const head = withoutFinalPadding(decoder.decode(lines, true).text);
  // A line end inside a quoted cell is often not the file's own.
  const [lineEnd] = head.replace(/"[^"]*"/g, "").match(/\r\n|\n|\r/) ?? ["\n"];
  const encoding = isLegacy ? "windows-1252" : decoder.encoding;
  return {
    size,
    inode: stats!.ino,
    encoding,
    lineEnd,
    head: head && head + lineEnd,
    mayEndInsideLine,
  };
}

/** Removes the Ctrl-Z that ends an open file, where it would end up in a record. Gives the size. */
export function dropFinalCtrlZ(file: number, size: number, encoding: string): number {
  const ends = new LineEnds(encoding);
  const last = size - ends.width;
  if (last < 0 || ends.unit(readAt(file, last, ends.width), 0) !== CTRL_Z) return size;
  fs().ftruncateSync(file, last);
  return last;
}

/** Whether an open file of `size` bytes has text after its last line end. */
export function endsInsideLine(file: number, size: number, encoding: string): boolean {
  const ends = new LineEnds(encoding);
  if (size < ends.width) return false;
  const last = ends.unit(readAt(file, size - ends.width, ends.width), 0);
  const isOnlyMark = size <= 3 && sniffEncoding(readAt(file, 0, 3))?.marked;
  return !isLineEnd(last) && !isOnlyMark;
}

/** The same for a file that is not open. One that cannot be read is left for its write to report. */
export function lacksLastLineEnd(path: string, label: string | undefined): boolean {
  let file: number | undefined;
  try {
    const { size, encoding } = inspect(path, label);
    return size > 0 && endsInsideLine(file = fs().openSync(path, "r"), size, encoding);
  } catch {
    return false;
  } finally {
    if (file !== undefined) fs().closeSync(file);
  }
}
