/**
 * Reads multipart/form-data (RFC 7578). The runtimes' own readers disagree: Deno's cuts a file name
 * at a semicolon, and takes a body that was cut off.
 *
 * @module
 */
import { decodeText, unescapeBytes } from "./media.ts";
import { Refusal } from "./refusal.ts";

type Bytes = Uint8Array<ArrayBuffer>;

/** One field of a form. It is an upload if it has a file name, even an empty one. */
export interface Part {
  name: string;
  filename: string | undefined;
  type: string | undefined;
  content: Bytes;
}

const MAX_HEADER_BYTES = 16_384;
const PARAMETER = /;\s*([\w*-]+)\s*=\s*(?:"((?:\\"(?!\s*(?:;|$))|[^"])*)"|([^;]*))/g;
const [CR, LF, DASH, SPACE, TAB] = [0x0d, 0x0a, 0x2d, 0x20, 0x09];

function invalid(why: string): Refusal {
  return new Refusal(400, `The body is not valid multipart/form-data: ${why}.`);
}

/** Gives the parts in order. Throws a {@link Refusal} at the first fault. */
export function* partsOf(bytes: Bytes, type: string): Generator<Part> {
  const boundary = parametersOf(type).get("boundary");
  if (!boundary) throw invalid("its Content-Type names no boundary");
  const delimiter = new TextEncoder().encode(`\r\n--${boundary}`);
  // The first delimiter needs no line break before it.
  let found = delimiterAt(bytes, delimiter, -2) ?? nextDelimiter(bytes, delimiter, 0);
  if (!found) throw invalid("it does not hold the boundary that its Content-Type names");
  while (!found.isLast) {
    // The line break that ends a delimiter may also begin the blank line after a part's headers.
    const start: number = found.end - 2;
    found = nextDelimiter(bytes, delimiter, found.end);
    if (!found) throw invalid("it was cut off before its closing boundary");
    yield partOf(bytes.subarray(start, found.start + 2));
  }
}

interface Delimiter {
  start: number;
  end: number;
  isLast: boolean;
}

function holdsAt(bytes: Uint8Array, wanted: ArrayLike<number>, start: number): boolean {
  for (let at = Math.max(0, -start); at < wanted.length; at++) {
    if (bytes[start + at] !== wanted[at]) return false;
  }
  return true;
}

function delimiterAt(bytes: Bytes, delimiter: Uint8Array, start: number): Delimiter | undefined {
  if (!holdsAt(bytes, delimiter, start)) return undefined;
  let end = start + delimiter.length;
  const isLast = holdsAt(bytes, [DASH, DASH], end);
  if (isLast) end += 2;
  while (bytes[end] === SPACE || bytes[end] === TAB) end++;
  const endsLine = isLast
    ? end === bytes.length || bytes[end] === CR || bytes[end] === LF
    : holdsAt(bytes, [CR, LF], end);
  return endsLine ? { start, end: end + 2, isLast } : undefined;
}

function nextDelimiter(bytes: Bytes, delimiter: Uint8Array, from: number): Delimiter | undefined {
  for (let at = bytes.indexOf(CR, from); at >= 0; at = bytes.indexOf(CR, at + 1)) {
    const found = delimiterAt(bytes, delimiter, at);
    if (found) return found;
  }
}

/** `bytes` runs from the line break before the part's headers to the one after its content. */
function partOf(bytes: Bytes): Part {
  const head = bytes.subarray(0, MAX_HEADER_BYTES);
  let end = 0;
  while (end >= 0 && !holdsAt(head, [CR, LF, CR, LF], end)) end = head.indexOf(CR, end + 1);
  if (end < 0) throw invalid(`a part's headers do not end within ${MAX_HEADER_BYTES} bytes`);
  const lines = headerTextOf(head.subarray(0, end)).split(/\r\n(?![ \t])/);
  const header = (name: string): string | undefined =>
    lines.find((line) => line.toLowerCase().startsWith(`${name}:`))?.slice(name.length + 1).trim();
  const parameters = parametersOf(header("content-disposition") ?? "");
  const name = parameters.get("name");
  if (name === undefined) throw invalid("a part has no name in its Content-Disposition");
  const filename = extendedValueOf(parameters.get("filename*")) ?? parameters.get("filename");
  return { name, filename, type: header("content-type"), content: bytes.subarray(end + 4, -2) };
}

function headerTextOf(bytes: Uint8Array): string {
  try {
    return decodeText(bytes, undefined, true);
  } catch {
    return decodeText(bytes, "windows-1252", false);
  }
}

/** Browsers write a quote in a value as `%22`, and other clients as `\"`. */
function parametersOf(header: string): Map<string, string> {
  return new Map(
    [...header.matchAll(PARAMETER)].map(([, name, quoted, bare]) => [
      name.toLowerCase(),
      quoted?.replaceAll('\\"', '"').replace(/%(22|0D|0A)/g, decodeURIComponent) ?? bare.trim(),
    ]),
  );
}

/** A value such as `utf-8''caf%C3%A9.csv` (RFC 8187). */
function extendedValueOf(value: string | undefined): string | undefined {
  const [, charset, escaped] = value?.match(/^(utf-8|iso-8859-1)'[^']*'([ -~]*)$/i) ?? [];
  return charset && decodeText(unescapeBytes(escaped), charset.toLowerCase(), false);
}
