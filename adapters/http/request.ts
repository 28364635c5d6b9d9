import type { Exchange } from "../../src/api/exchange.ts";
import { messageOf, RoutecraftError, show } from "../../src/errors.ts";
import { badOption } from "../../src/kit/mod.ts";
import { toBase64 } from "../../src/values/base64.ts";
import { bytesOf, isBinary, isPlainObject } from "../../src/values/plain.ts";
import { resolve } from "../../src/values/resolvable.ts";
import { type HttpOptions, urlOf } from "./client_options.ts";
import { receivedBy } from "./exact_json.ts";
import { writeJson } from "./json_writer.ts";
import { isWebBody, labelledAsUtf8, mediaTypeOf, unescapeBytes } from "./media.ts";
import { traceHeadersOf } from "./trace_headers.ts";

export async function targetOf(options: HttpOptions, exchange: Exchange): Promise<URL> {
  return addQuery(
    urlOf(await resolve(options.url, exchange)),
    await resolve(options.query, exchange),
  );
}

/** Adds a query to `url`, whose own stays byte for byte, but for the names in `given`. */
export function addQuery(url: URL, given: object | undefined): URL {
  if (!given) return url;
  const fields = Object.entries(given).filter(([, value]) => value !== undefined && value !== null);
  if (fields.length === 0) return url;
  const isReplaced = (pair: string): boolean => {
    const [name] = new URLSearchParams(pair).keys();
    return fields.some((field) => field[0] === name);
  };
  const kept = url.search ? url.search.slice(1).split("&").filter((pair) => !isReplaced(pair)) : [];
  const added = String(new URLSearchParams(textPairsOf(fields, "query")));
  url.search = [...kept, ...added ? [added] : []].join("&");
  return url;
}

export async function headersOf(
  options: HttpOptions,
  exchange: Exchange,
  url: URL,
): Promise<Headers> {
  const headers = new Headers(traceHeadersOf(exchange.headers));
  return addHeaders(headers, url, await resolve(options.headers, exchange) ?? {});
}

/** A user and password in `url` move to a header, because `fetch` refuses them there. */
export function addHeaders(headers: Headers, url: URL, given: object, owner = "http()"): Headers {
  if (url.username || url.password) {
    const pair = unescapeBytes(`${url.username}:${url.password}`);
    headers.set("authorization", `Basic ${toBase64(pair)}`);
    url.username = url.password = "";
  }
  for (const [name, value] of given instanceof Headers ? given : Object.entries(given)) {
    if (value === undefined || value === null) continue;
    const invalid = (suggestion: string): Error =>
      badOption(owner, `the header ${show(name)} is not valid`, suggestion);
    if (isPlainObject(value)) throw invalid("It is an object. Give it as text.");
    try {
      headers.set(name, value);
    } catch {
      throw invalid("A header cannot hold a line break, or a character outside Latin-1.");
    }
  }
  return headers;
}

/** The body as its content type asks, which is JSON if `headers` has none. It may set that header. */
export function bodyOf(body: unknown, headers: Headers, exchange?: Exchange): BodyInit | undefined {
  if (body === undefined || isBinary(body)) return body as BodyInit;
  const type = headers.get("content-type");
  const { kind } = mediaTypeOf(type);
  if (typeof body === "string") {
    headers.set("content-type", type ? labelledAsUtf8(type, body) : "text/plain;charset=UTF-8");
    return body;
  }
  const fields = body instanceof Map ? [...body] : isPlainObject(body) && Object.entries(body);
  if (fields && kind === "form") return new URLSearchParams(textPairsOf(fields, "form"));
  if (body instanceof FormData || (fields && kind === "multipart")) {
    // The runtime writes this header, with the boundary that it chose.
    if (kind === "multipart") headers.delete("content-type");
    return fields ? multipartOf(fields) : body as FormData;
  }
  if (isWebBody(body)) return body;
  if (kind === "form" || kind === "multipart") {
    throw unsendable(`its body as ${type}`, "Give it an object of fields.");
  }
  try {
    const text = writeJson(body, exchange ? receivedBy(exchange) : [], true);
    headers.set("content-type", type ? labelledAsUtf8(type, text) : "application/json");
    return text;
  } catch (cause) {
    throw unsendable(`its body as JSON: ${messageOf(cause).replace(/\.$/, "")}`);
  }
}

function unsendable(what: string, suggestion?: string): RoutecraftError {
  return new RoutecraftError("RC6007", `http() cannot write ${what}.`, { suggestion });
}

/** An array or a Set repeats its name, and `null` and `undefined` are left out. */
function pairsOf(fields: [string, unknown][]): [string, unknown][] {
  return fields.flatMap(([name, values]) =>
    (values instanceof Set ? [...values] : [values].flat())
      .filter((value) => value !== undefined && value !== null)
      .map((value): [string, unknown] => [name, value])
  );
}

function textOf(name: string, value: unknown, place: string): string {
  if (value instanceof Date) return value.toISOString();
  const text = isPlainObject(value) || isBinary(value) ? undefined : String(value);
  if (text !== undefined && (typeof value !== "object" || !text.startsWith("[object "))) {
    return text;
  }
  throw unsendable(
    `the ${place} field ${show(name)}, which is an object`,
    `Give it as text, or give each part a name of its own, such as "${name}[id]".`,
  );
}

function textPairsOf(fields: [string, unknown][], place: string): [string, string][] {
  return pairsOf(fields).map(([name, value]) => [name, textOf(name, value, place)]);
}

function multipartOf(fields: [string, unknown][]): FormData {
  const form = new FormData();
  for (const [name, given] of pairsOf(fields)) {
    const value = isBinary(given) ? new Blob([bytesOf(given)]) : given;
    form.append(name, value instanceof Blob ? value : textOf(name, value, "form"));
  }
  return form;
}
