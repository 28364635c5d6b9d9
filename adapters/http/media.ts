import { declaredEncoding } from "../html/charset.ts";

/** What a Content-Type header says. */
export interface MediaType {
  kind: "json" | "form" | "multipart" | "text" | "bytes";
  charset: string | undefined;
}

const JSON_TYPE: MediaType = { kind: "json", charset: undefined };
const TEXT = /^text\/|[/+](xml|yaml|x-yaml|javascript|graphql|x-ndjson|jsonl)$/;

export function mediaTypeOf(header: string | null | undefined): MediaType {
  if (header === "application/json") return JSON_TYPE;
  const type = (header ?? "").split(";")[0].trim().toLowerCase();
  const charset = header?.match(/;\s*charset\s*=\s*"?([^";\s]+)/i)?.[1].toLowerCase();
  if (/[/+]json$/.test(type)) return { kind: "json", charset };
  if (type === "application/x-www-form-urlencoded") return { kind: "form", charset };
  if (type === "multipart/form-data") return { kind: "multipart", charset };
  return { kind: TEXT.test(type) ? "text" : "bytes", charset };
}

let utf8: TextDecoder | undefined;

/**
 * Text in `charset`, or in the one that a byte order mark names. Throws a RangeError for an unknown
 * charset, and if `fatal`, a TypeError for bytes that the charset lacks.
 */
export function decodeText(bytes: Uint8Array, charset: string | undefined, fatal: boolean): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) charset = "utf-16le";
  else if (bytes[0] === 0xfe && bytes[1] === 0xff) charset = "utf-16be";
  else if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) charset = "utf-8";
  if (charset === undefined || charset === "utf-8") {
    // The lenient decoder is the fast one, and marks the bytes that it could not read.
    const text = (utf8 ??= new TextDecoder()).decode(bytes);
    if (!text.includes("\uFFFD")) return text;
  }
  const decoder = new TextDecoder(charset, { fatal });
  // Node 20 reads windows-1252 as Latin-1 unless it streams.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

const ESCAPE = 0x1b;
const DECLARATION_BYTES = 16 * 1024;

/**
 * The charset that an XML or HTML document names inside itself. Bytes that are valid UTF-8 are taken
 * as that, because a declaration often outlives a conversion.
 */
export function charsetInside(bytes: Uint8Array): string | undefined {
  const start = (utf8 ??= new TextDecoder()).decode(bytes.subarray(0, DECLARATION_BYTES));
  const declared = /^\s*</.test(start) ? declaredEncoding(start) : undefined;
  if (declared === undefined || declared === "utf-8") return undefined;
  // This one is written in ASCII, with escapes.
  if (declared === "iso-2022-jp" && bytes.includes(ESCAPE)) return declared;
  try {
    decodeText(bytes, undefined, true);
    return undefined;
  } catch {
    return declared;
  }
}

/** The Content-Type for `text`, which is always sent as UTF-8, whatever it was read from. */
export function labelledAsUtf8(type: string, text: string): string {
  if (type === "application/json" || !/[^\0-\x7f]/.test(text)) return type;
  if (/charset=/i.test(type)) return type.replace(/(charset=)(?!"?utf-8)[^;]+/i, "$1utf-8");
  const declared = /xml|html/i.test(type) ? declaredEncoding(text) : undefined;
  // The header overrules what the document says of itself.
  return declared && declared !== "utf-8" ? `${type}; charset=utf-8` : type;
}

/** The bytes of ASCII text that has escapes such as `%E9`. */
export function unescapeBytes(text: string): Uint8Array {
  const bytes = text.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(+`0x${hex}`));
  return Uint8Array.from(bytes, (character) => character.charCodeAt(0));
}

/** Reads a stream until it ends or has given more than `limit` bytes, and then cancels the rest. */
export async function readUpTo(
  stream: ReadableStream<Uint8Array> | null,
  limit: number,
): Promise<Uint8Array<ArrayBuffer>> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for (const reader = stream?.getReader(); reader;) {
    const { done, value } = await reader.read();
    if (done) break;
    chunks.push(value);
    if ((length += value.length) <= limit) continue;
    reader.cancel().catch(() => {});
    break;
  }
  const bytes = new Uint8Array(length);
  chunks.reduce((at, chunk) => (bytes.set(chunk, at), at + chunk.length), 0);
  return bytes;
}

/** Whether `fetch` and `Response` take a value as it is, and know its type. */
export function isWebBody(value: unknown): value is BodyInit {
  return value instanceof Blob || value instanceof FormData || value instanceof URLSearchParams ||
    value instanceof ReadableStream;
}
