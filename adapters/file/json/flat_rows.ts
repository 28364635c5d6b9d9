import { isPlainObject } from "../../../src/values/plain.ts";
import type { Utf8Writer } from "../format.ts";
import type { ByteBuffer } from "../text/byte_buffer.ts";

const QUOTE = 0x22;
const ZERO = 0x30;
const BACKSLASH = 0x5c;
const CLOSING_BRACE = 0x7d;

const utf8 = new TextEncoder();

/**
 * Writes the usual row, an object of strings, numbers, booleans and nulls, straight into UTF-8.
 * The bytes are those of `JSON.stringify`, with which a CSV to JSONL job takes a sixth longer.
 * For any other body it gives `false`.
 */
export function flatRowWriter(lineEnd: string): Utf8Writer {
  const ending = utf8.encode(lineEnd);
  // The keys of the latest row, and what goes before each one's value: `{"id":`, then `,"name":`.
  const keys: string[] = [];
  const openings: Uint8Array[] = [];
  return (row, out) => {
    if (!isPlainObject(row) || "toJSON" in row) return false;
    let count = 0;
    for (const key in row) {
      if (keys[count] !== key) {
        // What JSON.rawJSON() gives looks like a row with this key, but is written as its text.
        if (key === "rawJSON") return false;
        keys[count] = key;
        openings[count] = utf8.encode(`${count === 0 ? "{" : ","}${JSON.stringify(key)}:`);
      }
      out.add(openings[count++]);
      // Inside for...in, this form of the check costs nothing.
      if (!Object.prototype.hasOwnProperty.call(row, key) || !writeValue(row[key], out)) {
        return false;
      }
    }
    if (count === 0) return false;
    out.reserve(1)[out.length++] = CLOSING_BRACE;
    out.add(ending);
    return true;
  };
}

function writeValue(value: unknown, out: ByteBuffer): boolean {
  if (typeof value === "string") return writeString(value, out);
  if (typeof value === "number" && value === value >>> 0) return writeDigits(value, out);
  if (!(value === null || typeof value === "boolean" || Number.isFinite(value))) return false;
  const text = `${value}`;
  const bytes = out.reserve(text.length);
  for (let at = 0; at < text.length; at++) bytes[out.length++] = text.charCodeAt(at);
  return true;
}

/** For a whole number from 0 to 2^32. Making a string of each would fill V8's cache of them. */
function writeDigits(whole: number, out: ByteBuffer): true {
  const bytes = out.reserve(10);
  for (let rest = whole; rest >= 10; rest = rest / 10 >>> 0) out.length++;
  let at = out.length++;
  do bytes[at--] = ZERO + whole % 10; while ((whole = whole / 10 >>> 0) > 0);
  return true;
}

/** Gives `false` for a control character or a surrogate, which are rare and have many rules. */
function writeString(text: string, out: ByteBuffer): boolean {
  const bytes = out.reserve(3 * text.length + 2);
  let end = out.length;
  bytes[end++] = QUOTE;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code < 0x80) {
      if (code < 0x20) return false;
      if (code === QUOTE || code === BACKSLASH) bytes[end++] = BACKSLASH;
      bytes[end++] = code;
    } else if (code < 0x800) {
      bytes[end++] = 0xc0 | code >> 6;
      bytes[end++] = 0x80 | code & 0x3f;
    } else {
      if (code >= 0xd800 && code <= 0xdfff) return false;
      bytes[end++] = 0xe0 | code >> 12;
      bytes[end++] = 0x80 | code >> 6 & 0x3f;
      bytes[end++] = 0x80 | code & 0x3f;
    }
  }
  bytes[end++] = QUOTE;
  out.length = end;
  return true;
}
