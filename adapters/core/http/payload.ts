import { messageOf, show } from "../../../src/errors.ts";
import type { MaybePromise } from "../../../src/values/maybe_promise.ts";
import { setOwn } from "../../../src/values/plain.ts";
import { tooLarge } from "./body.ts";
import { decodeText, mediaTypeOf, readUpTo } from "./media.ts";
import { Refusal } from "./refusal.ts";

type Bytes = Uint8Array<ArrayBuffer>;

/** Each field costs far more to parse and to hold than its bytes. */
const MAX_FIELDS = 10_000;

/** A request's payload, read as its headers say. Throws a {@link Refusal} if it is not that. */
export function payloadOf(
  bytes: Bytes,
  headers: Record<string, string | undefined>,
  limit: number,
): MaybePromise<unknown> {
  if (bytes.length === 0) return undefined;
  const type = headers["content-type"];
  const encoding = headers["content-encoding"]?.toLowerCase() ?? "identity";
  if (encoding === "identity") return parse(bytes, type);
  return inflate(bytes, encoding, limit).then((plain) => parse(plain, type));
}

function parse(bytes: Bytes, type: string | undefined): MaybePromise<unknown> {
  const { kind, charset } = mediaTypeOf(type);
  if (kind === "bytes") return bytes;
  if (kind === "multipart") return multipartOf(bytes, type!);
  const text = textOf(bytes, charset);
  if (kind === "text") return text;
  if (kind === "form") return formOf(text, charset);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Refusal(400, `The body is not valid JSON: ${messageOf(error)}`);
  }
}

function textOf(bytes: Uint8Array, charset: string | undefined): string {
  try {
    return decodeText(bytes, charset, true);
  } catch (error) {
    if (error instanceof RangeError) {
      throw new Refusal(415, `The charset ${show(charset)} is not known. Send UTF-8.`);
    }
    const fix = "Name its charset in Content-Type.";
    throw new Refusal(400, `The body is not valid ${charset ?? "utf-8"}. ${fix}`);
  }
}

async function inflate(bytes: Bytes, encoding: string, limit: number): Promise<Bytes> {
  if (encoding !== "gzip" && encoding !== "deflate") {
    throw new Refusal(415, `The Content-Encoding ${show(encoding)} is not known. Send gzip.`);
  }
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream(encoding));
  const plain = await readUpTo(stream, limit).catch(() => {
    throw new Refusal(400, `The body is not valid ${encoding}.`);
  });
  if (plain.length > limit) throw tooLarge(limit);
  return plain;
}

/** URLSearchParams reads escapes only as UTF-8, and hides those that are not. */
function formOf(text: string, charset: string | undefined): Record<string, unknown> {
  const unescape = (part: string): string =>
    // In charsets such as Shift_JIS, a character's later bytes may be left unescaped.
    part.replaceAll("+", " ").replace(/%[\da-f]{2}[ -~]*/gi, (run) => {
      const bytes = run.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(+`0x${hex}`));
      return textOf(Uint8Array.from(bytes, (character) => character.charCodeAt(0)), charset);
    });
  const pairs = text.split("&", MAX_FIELDS + 1);
  if (pairs.length > MAX_FIELDS) throw tooManyFields();
  return fieldsOf(
    pairs.filter(Boolean).map((pair) => {
      const at = pair.includes("=") ? pair.indexOf("=") : pair.length;
      return [unescape(pair.slice(0, at)), unescape(pair.slice(at + 1))];
    }),
  );
}

async function multipartOf(bytes: Bytes, type: string): Promise<Record<string, unknown>> {
  const form = await new Response(bytes, { headers: { "content-type": type } }).formData()
    .catch(() => {
      throw new Refusal(400, "The body is not valid multipart/form-data. Check its boundary.");
    });
  const entries = [...form];
  if (entries.length > MAX_FIELDS) throw tooManyFields();
  return fieldsOf(entries);
}

function tooManyFields(): Refusal {
  return new Refusal(413, `The form has more than ${MAX_FIELDS} fields.`);
}

/** A name that comes more than once gets the array of its values. */
function fieldsOf(entries: [string, unknown][]): Record<string, unknown> {
  const fields: Record<string, unknown> = {};
  for (const [name, value] of entries) {
    const before = Object.hasOwn(fields, name) ? fields[name] : undefined;
    if (Array.isArray(before)) before.push(value);
    else setOwn(fields, name, before === undefined ? value : [before, value]);
  }
  return fields;
}
