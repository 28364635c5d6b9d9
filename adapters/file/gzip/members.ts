/**
 * Appending to a gzip file, one member for each group. Half a member would make all that follows
 * it unreadable, so each states its length in an extra field, by which a torn one is found.
 *
 * @module
 */
import { RoutecraftError } from "../../../src/errors.ts";
import { nodeBuffer } from "../../../src/platform/files.ts";
import { readAt } from "../read/stat.ts";
import { isGzip, zlib } from "./streams.ts";

/** A gzip header with one extra field, "W1". The field's four bytes, the member's length, follow. */
const SIGNATURE = [0x1f, 0x8b, 8, 4, 0, 0, 0, 0, 0, 255, 8, 0, 0x57, 0x31, 4, 0];
const HEADER_BYTES = SIGNATURE.length + 4;
const PLAIN_HEADER_BYTES = 10;
const STEP_BYTES = 256 * 1024;
const MOST_SEARCHED_BYTES = 64 * 1024 * 1024;
const PACKED_SAMPLE_BYTES = 64 * 1024;

export function memberOf(bytes: Uint8Array): Uint8Array {
  const rest = zlib()!.gzipSync(bytes).subarray(PLAIN_HEADER_BYTES);
  const member = new Uint8Array(HEADER_BYTES + rest.length);
  member.set(SIGNATURE);
  new DataView(member.buffer).setUint32(SIGNATURE.length, member.length, true);
  member.set(rest, HEADER_BYTES);
  return member;
}

/** Where the whole members of an open file end, or `undefined` if another program wrote the last. */
export function endOfOwnMembers(file: number, size: number): number | undefined {
  const isTornHeader = (at: number): boolean =>
    size - at < HEADER_BYTES &&
    readAt(file, at, SIGNATURE.length).every((byte, index) => byte === SIGNATURE[index]);
  for (let end = size; end > Math.max(0, size - MOST_SEARCHED_BYTES); end -= STEP_BYTES) {
    const start = Math.max(0, end - STEP_BYTES);
    const bytes = nodeBuffer().from(readAt(file, start, end - start + HEADER_BYTES));
    const at = bytes.lastIndexOf(nodeBuffer().from(SIGNATURE));
    if (at < 0) continue;
    const next = at + HEADER_BYTES > bytes.length
      ? Infinity
      : start + at + bytes.readUInt32LE(at + SIGNATURE.length);
    if (next > size) return start + at;
    return isTornHeader(next) ? next : undefined;
  }
  return isTornHeader(0) ? 0 : undefined;
}

/** The start of what an open gzip file holds, and whether that is all of it. */
export function unpackedStart(
  file: number,
  size: number,
  path: string,
): { bytes: Uint8Array; isAll: boolean } {
  const packed = readAt(file, 0, PACKED_SAMPLE_BYTES);
  const isAll = packed.length === size;
  try {
    const finishFlush = zlib()!.constants[isAll ? "Z_FINISH" : "Z_SYNC_FLUSH"];
    if (isGzip(packed)) return { bytes: zlib()!.gunzipSync(packed, { finishFlush }), isAll };
  } catch {
    // It is refused below.
  }
  throw new RoutecraftError("RC6006", `Cannot append to ${path}: it is not whole gzip data.`, {
    suggestion: "Move it away, or write to a name that does not end in .gz.",
  });
}
