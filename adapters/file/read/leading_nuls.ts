import { NUL } from "../text/padding.ts";
import { encodingNamed, sniffEncoding } from "../text/encoding.ts";
import { advance, type Mark, START } from "./batch.ts";
import type { Input } from "./input.ts";

/** Detection sees this much, whatever `readBytes` is. */
export const HEAD_BYTES = 64 * 1024;
/** Fewer may be a part of the first character, in UTF-16 or UTF-32. */
const FEWEST_NULS = 4;

/**
 * Finds where a file's text starts, and gives its first bytes. Rotation by copy and truncate can
 * leave as many NULs before it as the old file was long, which is more than a record may hold.
 */
export async function findHead(
  input: Input,
  from: Mark,
  encoding: string | undefined,
): Promise<{ start: Mark; head: Uint8Array }> {
  // Only a read from the very start has to hash the NULs. A tail must not count them at each poll.
  let start = from.offset === 0 ? from : { ...START, offset: input.leadingNuls ?? 0 };
  for (;;) {
    const head = await input.read(start.offset, HEAD_BYTES, true);
    let count = head.findIndex((byte) => byte !== NUL);
    if (count < 0) count = head.length - head.length % 2;
    if (count % 2 === 1) {
      const found = encoding ?? sniffEncoding(head.subarray(count - 1))?.encoding ?? "utf-8";
      if (encodingNamed(found)?.startsWith("utf-16")) count--;
    }
    if (count < (start.offset === 0 ? FEWEST_NULS : 1)) {
      input.leadingNuls = start.offset;
      return { start, head };
    }
    start = advance(start, head.subarray(0, count), START.line, START.row);
  }
}
