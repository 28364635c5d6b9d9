import type { Destination } from "../../../src/engine/contracts.ts";
import { type Exchange, revive } from "../../../src/engine/exchange.ts";
import { fieldOf, messageOf, RoutecraftError } from "../../../src/errors.ts";
import * as is from "../../../src/options.ts";
import { withTimeout } from "../../../src/resilience/timeout.ts";
import { isBinary } from "../../../src/values/plain.ts";
import { type Resolvable, resolve } from "../../../src/values/resolvable.ts";

/** An HTTP method. */
export type HttpMethod = "GET" | "POST" | "PUT" | "PATCH" | "DELETE" | "HEAD" | "OPTIONS";

/** The options of the `http` client. */
export interface HttpOptions<Body = unknown> {
  /** Where to send the request. */
  url: Resolvable<Body, string>;
  /** Default `"GET"`. */
  method?: HttpMethod;
  /** The request's headers. */
  headers?: Resolvable<Body, Record<string, string>>;
  /** Added to the URL's query. `undefined` values are left out. */
  query?: Resolvable<Body, Record<string, string | number | boolean | undefined>>;
  /** Text, bytes and forms go as they are, and anything else as JSON. Default: none. */
  body?: ((exchange: Exchange<Body>) => unknown) | string | number | boolean | object | null;
  /** Whether a status outside 200 to 299 fails the step. Default `true`. */
  throwOnHttpError?: boolean;
  /** The longest that the request and its reply may take. Default: no limit. */
  timeoutMs?: number;
}

/** A reply. */
export interface HttpResult<Reply = unknown> {
  /** Its status code. */
  status: number;
  /** Its headers, by lower-case name. */
  headers: Record<string, string>;
  /** Its body: parsed if it is JSON, and text otherwise. */
  body: Reply;
  /** Where it came from, after redirects. */
  url: string;
}

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS"];

function urlOf(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol === "http:" || url?.protocol === "https:") return url;
  throw is.badOption("http()", "url must be an absolute http or https URL");
}

/** A destination that makes an HTTP request and gives the reply. */
export function http<Body = unknown, Reply = unknown>(
  options: HttpOptions<Body>,
): Destination<Body, HttpResult<Reply>> {
  is.checkOptions("http()", options, {
    url: is.either(is.text, is.callable),
    method: is.oneOf(...METHODS),
    headers: is.either(is.record, is.callable),
    query: is.either(is.record, is.callable),
    body: is.anything,
    throwOnHttpError: is.flag,
    timeoutMs: is.positive,
  }, ["url"]);
  const { method = "GET", throwOnHttpError = true, timeoutMs } = options;
  if (typeof options.url === "string") urlOf(options.url);
  if (options.body !== undefined && (method === "GET" || method === "HEAD")) {
    throw is.badOption("http()", `a ${method} request cannot have a body`, 'Set method to "POST".');
  }

  return {
    adapterId: "routecraft.adapter.http",
    getMetadata(result) {
      if (!result) return { method };
      const { url, status, headers } = result as HttpResult;
      const length = headers["content-length"];
      return {
        method,
        url: url.split("?")[0],
        statusCode: status,
        contentLength: length && Number(length),
      };
    },
    async send(given) {
      const exchange = revive(given);
      const url = urlOf(await resolve(options.url, exchange));
      for (const [name, value] of Object.entries(await resolve(options.query, exchange) ?? {})) {
        if (value !== undefined) url.searchParams.set(name, String(value));
      }
      const headers = new Headers(await resolve(options.headers, exchange));
      const body = encode(await resolve<Body, unknown>(options.body, exchange), headers);
      const what = `${method} ${url.origin}${url.pathname}`;
      const request = (signal: AbortSignal): Promise<HttpResult> =>
        call(url, { method, headers, body, signal }, what, throwOnHttpError);
      const { signal } = exchange;
      return await (timeoutMs
        ? withTimeout(request, timeoutMs, what, signal)
        : request(signal)) as HttpResult<Reply>;
    },
  };
}

function encode(body: unknown, headers: Headers): BodyInit | undefined {
  const ready = [Blob, FormData, URLSearchParams].some((type) => body instanceof type);
  if (body === undefined || typeof body === "string" || isBinary(body) || ready) {
    return body as BodyInit;
  }
  if (!headers.has("content-type")) headers.set("content-type", "application/json");
  return JSON.stringify(body);
}

async function call(
  url: URL,
  init: RequestInit,
  what: string,
  strict: boolean,
): Promise<HttpResult> {
  let response: Response;
  let text: string;
  try {
    response = await fetch(url, init);
    text = await response.text();
  } catch (cause) {
    init.signal?.throwIfAborted();
    const why = messageOf(fieldOf(cause, "cause") ?? cause).replaceAll(url.href, url.origin);
    throw new RoutecraftError("RC5010", `${what} failed: ${why}`);
  }
  const { status, ok } = response;
  if (strict && !ok) {
    const codes = { 401: "RC5012", 403: "RC5015", 404: "RC5014", 429: "RC5013" } as const;
    throw new RoutecraftError(
      codes[status as 401] ?? "RC5001",
      `${what} answered ${status}: ${text.slice(0, 200)}`,
      {
        retryable: status >= 500 || status === 408 || status === 429,
        details: { status },
      },
    );
  }
  const isJson = /[/+]json\b/i.test(response.headers.get("content-type") ?? "");
  const body = isJson && text ? JSON.parse(text) : text;
  return { status, headers: Object.fromEntries(response.headers), body, url: response.url };
}
