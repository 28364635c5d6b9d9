import { show } from "../../../src/errors.ts";
import type { Logger } from "../../../src/logging/logger.ts";
import { fs } from "../../../src/platform/files.ts";
import { fileError } from "../file_error.ts";
import { FileInput, piecesOf } from "../read/input.ts";
import { statOf } from "../read/stat.ts";
import { excerptOf } from "../text/encoding.ts";
import { LineEnds } from "../text/line_ends.ts";

/** What it takes to find the end of an output's last whole record. */
export interface OpenOutput {
  /** Its size before the run appended to it. Nothing before this is ever cut. */
  size: number;
  inode: string;
  encoding: string;
  lineEnd: string;
  quoting?: { quote: string; escape: string } | undefined;
}

async function endOfWholeRecords(input: FileInput, output: OpenOutput): Promise<number> {
  const ends = new LineEnds(output.encoding);
  const terminator = output.lineEnd.at(-1)!.charCodeAt(0);
  const quote = output.quoting?.quote.charCodeAt(0);
  const escape = output.quoting?.escape.charCodeAt(0);
  let end = output.size;
  let offset = output.size;
  let isQuoted = false;
  let isEscaped = false;
  for await (const bytes of piecesOf(input, offset)) {
    for (let at = 0; at + ends.width <= bytes.length; at += ends.width) {
      const unit = ends.unit(bytes, at);
      if (isEscaped) isEscaped = false;
      else if (unit === quote) isQuoted = !isQuoted;
      else if (isQuoted) isEscaped = unit === escape;
      else if (unit === terminator) end = offset + at + ends.width;
    }
    offset += bytes.length;
  }
  return end;
}

/** Removes the half of a record that a kill left. It was never acknowledged, and comes again. */
export async function cutTornRecord(
  path: string,
  output: OpenOutput,
  logger: Logger,
): Promise<void> {
  const stats = await statOf(path);
  if (!stats?.isFile() || String(stats.ino) !== output.inode || stats.size <= output.size) return;
  let input: FileInput | undefined;
  try {
    const end = await endOfWholeRecords(input = await FileInput.open(path), output);
    if (end === stats.size) return;
    const torn = excerptOf(await input.read(end, 1024), output.encoding);
    await fs().promises.truncate(path, end);
    logger.warn(`The last run left half a record in ${path}, which is removed: ${show(torn)}`);
  } catch (error) {
    throw fileError("write", path, error);
  } finally {
    await input?.close();
  }
}
