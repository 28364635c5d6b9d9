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
