import { unreadable } from "../file_error.ts";
import type { Reading } from "../format.ts";
import { type Input, piecesOf } from "../read/input.ts";
import { HEAD_BYTES } from "../read/leading_nuls.ts";
import { joinBytes, NO_BYTES } from "./bytes.ts";
import { Decoder } from "./decoder.ts";
import { BINARY } from "./encoding.ts";

/** Where the last UTF-8 character that is surely whole ends. */
function endOfCharacters(bytes: Uint8Array): number {
  for (let at = bytes.length - 1; at >= Math.max(0, bytes.length - 3) && bytes[at] >= 0x80; at--) {
    if (bytes[at] >= 0xc0) return at;
  }
  return bytes.length;
}

/** The text of a file that may be all on one line, a piece at a time. */
export async function* textsOf(input: Input, reading: Reading): AsyncIterable<string> {
  const { path, warn, format, settings } = reading;
  const decoding = { path, warn, encoding: settings.encoding, declared: format.declaredEncoding };
  const decoder = new Decoder(await input.read(0, HEAD_BYTES, true), decoding);
  const { encoding } = decoder;
  // Where a character's start cannot be told from its bytes, a decoder must carry it over.
  const carrying = ["utf-8", "windows-1252", BINARY].includes(encoding)
    ? undefined
    : new TextDecoder(encoding, { fatal: true });
  let isStart = true;
  const decode = (bytes: Uint8Array, isLast: boolean): string => {
    try {
      if (carrying) return carrying.decode(bytes, { stream: !isLast });
      const { text, damaged } = decoder.decode(bytes, isStart);
      isStart &&= bytes.length === 0;
      if (damaged.length === 0) return text;
    } catch {
      // It is refused below.
    }
    throw unreadable({ path }, `it has bytes that are not ${encoding}`, "Correct encoding.");
  };
  let rest = NO_BYTES;
  for await (const piece of piecesOf(input, 0, Infinity, settings.readBytes)) {
    const bytes = joinBytes([rest, piece]);
    const end = encoding === "utf-8" ? endOfCharacters(bytes) : bytes.length;
    rest = bytes.subarray(end);
    yield decode(bytes.subarray(0, end), false);
  }
  yield decode(rest, true);
}
