/** What the first bytes of a file say of its encoding. */
export interface Sniffed {
  encoding: string;
  /** Whether a byte-order mark said it, which is a fact and not a guess. */
  marked: boolean;
}

/** The names that Node, Windows and Python have for encodings that `TextDecoder` knows by another. */
const ALIASES = new Map([
  ["utf16le", "utf-16le"],
  ["utf16be", "utf-16be"],
  ["utf16", "utf-16le"],
  ["ucs2", "utf-16le"],
  ["latin-1", "latin1"],
  ["utf-8-sig", "utf-8"],
  ["cp65001", "utf-8"],
  ["cp874", "windows-874"],
  ["cp932", "shift_jis"],
  ["windows-932", "shift_jis"],
  ["cp936", "gbk"],
  ["ms936", "gbk"],
  ["windows-936", "gbk"],
  ["cp949", "euc-kr"],
  ["ms949", "euc-kr"],
  ["uhc", "euc-kr"],
  ["cp950", "big5"],
  ["ms950", "big5"],
  ["windows-950", "big5"],
  ["macroman", "macintosh"],
  ["mac-roman", "macintosh"],
]);

/** Each byte is the code point of the same number. `TextDecoder` has no such encoding. */
export const BINARY = "binary";

const UNITS_SNIFFED = 512;

/** The standard name of an encoding, or `undefined` if `TextDecoder` does not know the label. */
export function encodingNamed(label: string): string | undefined {
  if (label.toLowerCase() === BINARY) return BINARY;
  try {
    return new TextDecoder(ALIASES.get(label.toLowerCase()) ?? label).encoding;
  } catch {
    return undefined;
  }
}

export function startsWith(bytes: Uint8Array, ...start: number[]): boolean {
  return start.every((byte, at) => bytes[at] === byte);
}

export function sniffEncoding(head: Uint8Array): Sniffed | undefined {
  if (startsWith(head, 0xef, 0xbb, 0xbf)) return { encoding: "utf-8", marked: true };
  if (startsWith(head, 0xff, 0xfe)) return { encoding: "utf-16le", marked: true };
  if (startsWith(head, 0xfe, 0xff)) return { encoding: "utf-16be", marked: true };
  // Unmarked UTF-16 shows in its delimiters, digits and line ends: each has a zero on one side.
  const units = Math.min(head.length >> 1, UNITS_SNIFFED);
  let little = 0;
  let big = 0;
  for (let at = 0; at < units * 2; at += 2) {
    if (head[at + 1] === 0) little++;
    if (head[at] === 0) big++;
  }
  const [most, least] = little > big ? [little, big] : [big, little];
  if (most < 2 || most * 8 < units || least * 4 > most) return undefined;
  return { encoding: little > big ? "utf-16le" : "utf-16be", marked: false };
}

/** One character for each byte. */
export function fromWindows1252(bytes: Uint8Array): string {
  // Without `stream`, Node 20 decodes 0x80 to 0x9F as Latin-1.
  return new TextDecoder("windows-1252").decode(bytes, { stream: true });
}

export function isUtf8(bytes: Uint8Array): boolean {
  try {
    // The sample may end inside a character.
    new TextDecoder("utf-8", { fatal: true }).decode(bytes, { stream: true });
    return true;
  } catch {
    return false;
  }
}

export function fromBinary(bytes: Uint8Array): string {
  const units = new Uint8Array(bytes.length * 2);
  for (let at = 0; at < bytes.length; at++) units[at * 2] = bytes[at];
  return new TextDecoder("utf-16le").decode(units);
}

/** The text of bytes that may end inside a character, for a message to quote. */
export function excerptOf(bytes: Uint8Array, encoding: string): string {
  if (encoding === BINARY) return fromBinary(bytes);
  return new TextDecoder(encoding).decode(bytes, { stream: true });
}
