import { setOwn } from "../../src/values/plain.ts";
import { mediaTypeOf, unescapeBytes } from "./media.ts";
import { type Part, partsOf } from "./multipart.ts";
import { Refusal } from "./refusal.ts";
import { requestTextOf } from "./request_text.ts";

type Fields = Record<string, unknown>;

/** Each field costs far more to parse and to hold than its bytes. */
const MAX_FIELDS = 10_000;
/** A browser fills in `_charset_`, and some payment services send `charset`. */
const CHARSET_FIELD = /^(_charset_|charset)$/;

/** The fields of an application/x-www-form-urlencoded body. */
export function formOf(bytes: Uint8Array, declared: string | undefined): Fields {
  const read = (charset: string | undefined): Fields =>
    fieldsOf(pairsOf(requestTextOf(bytes, charset), charset));
  return declared ? read(declared) : readUndeclared(read);
}

/** The fields of a multipart/form-data body, with a `File` for each upload. */
export function multipartOf(bytes: Uint8Array<ArrayBuffer>, type: string): Fields {
  const parts: Part[] = [];
  for (const part of partsOf(bytes, type)) if (parts.push(part) > MAX_FIELDS) throw tooManyFields();
  return readUndeclared((charset) =>
    fieldsOf(parts.map(({ name, filename, type, content }) => [
      name,
      filename === undefined
        ? fieldTextOf(content, mediaTypeOf(type).charset, charset)
        : new File([content], filename, { type: type ?? "application/octet-stream" }),
    ]))
  );
}

/** Some clients label every field ISO-8859-1 or US-ASCII, and send UTF-8 all the same. */
function fieldTextOf(content: Uint8Array, own?: string, ofForm?: string): string {
  if (own === undefined) return requestTextOf(content, ofForm);
  try {
    return requestTextOf(content, /^(iso-8859-1|us-ascii)$/.test(own) ? "utf-8" : own);
  } catch {
    return requestTextOf(content, own);
  }
}

/**
 * A browser sends a form in its page's charset, and does not say which. What is not UTF-8 is read
 * in the charset that a field names, and otherwise as windows-1252.
 */
function readUndeclared(read: (charset: string | undefined) => Fields): Fields {
  try {
    return read(undefined);
  } catch (error) {
    if (!(error instanceof Refusal) || error.status !== 400) throw error;
    const fields = read("windows-1252");
    const named = Object.entries(fields).find(([name]) => CHARSET_FIELD.test(name))?.[1];
    return typeof named === "string" && named ? read(named.toLowerCase()) : fields;
  }
}

/** URLSearchParams reads escapes only as UTF-8, and hides those that are not. */
function pairsOf(text: string, charset: string | undefined): [string, string][] {
  const unescape = (part: string): string =>
    // In charsets such as Shift_JIS, a character's later bytes may be left unescaped.
    part.replaceAll("+", " ")
      .replace(/%[\da-f]{2}[ -~]*/gi, (run) => requestTextOf(unescapeBytes(run), charset));
  const pairs = text.split("&", MAX_FIELDS + 1);
  if (pairs.length > MAX_FIELDS) throw tooManyFields();
  return pairs.filter(Boolean).map((pair) => {
    const at = pair.includes("=") ? pair.indexOf("=") : pair.length;
    return [unescape(pair.slice(0, at)), unescape(pair.slice(at + 1))];
  });
}

function tooManyFields(): Refusal {
  return new Refusal(413, `The form has more than ${MAX_FIELDS} fields.`);
}

/** A name that comes more than once gets the array of its values. */
function fieldsOf(entries: [string, unknown][]): Fields {
  const fields: Fields = {};
  for (const [name, value] of entries) {
    const before = Object.hasOwn(fields, name) ? fields[name] : undefined;
    if (Array.isArray(before)) before.push(value);
    else setOwn(fields, name, before === undefined ? value : [before, value]);
  }
  return fields;
}
