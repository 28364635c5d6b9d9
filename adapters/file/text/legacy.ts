import { fromWindows1252, startsWith } from "./encoding.ts";
import { LineEnds } from "./line_ends.ts";

/** As windows-1252 these read "Ã©", "â€™" and the like, which nobody types. */
const SURE_LEADS = [0xc2, 0xc3, 0xe2];
/** As UTF-8 these begin phonetic signs and rare scripts; as windows-1252 they are "É’" or "ß“". */
const UNLIKELY_LEADS = [0xc9, 0xca, 0xcb, 0xdc, 0xdd, 0xde, 0xdf];

/** The length of the UTF-8 character at `at`, or 0 if there is none. */
function utf8Length(bytes: Uint8Array, at: number): number {
  const lead = bytes[at];
  if (lead < 0xc2 || lead > 0xf4 || UNLIKELY_LEADS.includes(lead)) return 0;
  const length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  for (let next = 1; next < length; next++) if ((bytes[at + next] & 0xc0) !== 0x80) return 0;
  const least = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
  const most = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
  return bytes[at + 1] >= least && bytes[at + 1] <= most ? length : 0;
}

/**
 * Decodes text that is not all UTF-8. Files get appended to by other programs, so each line is
 * judged by itself: where its UTF-8 characters are no accident they are kept, and every other
 * byte is windows-1252.
 */
export function decodeLegacy(bytes: Uint8Array): string {
  const legacy = fromWindows1252(bytes);
  const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });
  let text = "";
  let copied = 0;
  for (const [start, end] of new LineEnds("utf-8").each(bytes)) {
    const characters: number[] = [];
    let strays = 0;
    for (let at = start; at < end; at++) {
      if (bytes[at] < 0x80) continue;
      const length = utf8Length(bytes, at);
      if (length === 0) strays++;
      else {
        characters.push(at);
        at += length - 1;
      }
    }
    const isSure = startsWith(bytes.subarray(start), 0xef, 0xbb, 0xbf) ||
      characters.some((at) => SURE_LEADS.includes(bytes[at]));
    if (characters.length <= strays && !isSure) continue;
    for (const at of characters) {
      text += legacy.slice(copied, at);
      copied = at + utf8Length(bytes, at);
      text += utf8.decode(bytes.subarray(at, copied));
    }
  }
  return text + legacy.slice(copied);
}
