import type { Exchange } from "../../src/api/exchange.ts";
import type { Resolvable } from "../../src/values/resolvable.ts";
import { checkAuth, type ClientAuth } from "../auth/client_auth.ts";
import { type HttpMethod, METHODS, takesBody } from "./methods.ts";
import * as is from "../../src/options.ts";
import { refuseUnsetUrl } from "../../src/values/server_url.ts";

/** The options of the `http` client. */
export interface HttpOptions<Body = unknown> {
  /** Where to send the request. */
  url: Resolvable<Body, string>;
  /** Default `"GET"`. */
  method?: HttpMethod;
  /** The request's headers. `null` and `undefined` are left out. */
  headers?: Resolvable<Body, Record<string, string>>;
  /** Gives the Authorization header, as `oauth2()` does. After a 401 it is asked once more. */
  auth?: ClientAuth;
  /** Added to the URL's query. An array repeats its name, and `undefined` is left out. */
  query?: Resolvable<
    Body,
    Record<string, string | number | boolean | undefined | readonly (string | number)[]>
  >;
  /**
   * Text, bytes and forms go as they are. Anything else goes as JSON, or as a form if the
   * content-type header names one. `null` says that there is no body, on purpose. Default: none.
   */
  body?: ((exchange: Exchange<Body>) => unknown) | string | number | boolean | object | null;
  /** Whether a status outside 200 to 299 fails the step. Default `true`. */
  throwOnHttpError?: boolean;
  /** The longest that the request and its reply may take. Default: no limit. */
  timeoutMs?: number;
  /** How to read the reply. Default: as its Content-Type says. */
  responseType?: "json" | "text" | "bytes";
  /** The largest reply, after decompression. Default 64 MiB. */
  maxResponseBytes?: number;
  /** Whether a reply's integers beyond 2^53 become bigints. Otherwise they are rounded, with a warning. */
  bigint?: boolean;
  /** Whether to follow a redirect, to give it as the result, or to fail. Default `"follow"`. */
  redirect?: "follow" | "manual" | "error";
}

/** A reply. */
export interface HttpResult<Reply = unknown> {
  /** Its status code. */
  status: number;
  /** Its headers, by lower-case name. */
  headers: Record<string, string>;
  /** Its body: parsed JSON, text or a `Uint8Array`. `undefined` if it has none, or is empty JSON. */
  body: Reply;
  /** Where it came from, after redirects. */
  url: string;
  /** The values of the cookies that it sets, by name. Only under `redirect: "manual"`. */
  cookies?: Record<string, string>;
}

/** The URL is not shown, because it may hold a credential. */
export function urlOf(text: unknown, owner = "http()"): URL {
  const url = URL.canParse(text as string) ? new URL(text as string) : undefined;
  if (url?.protocol === "http:" || url?.protocol === "https:") return url;
  refuseUnsetUrl(owner, text);
  throw is.badOption(owner, "url must be an absolute http or https URL");
}

export function checkClientOptions(options: HttpOptions): void {
  is.checkOptions("http()", options, {
    url: is.either(is.text, is.callable),
    method: is.oneOf(...METHODS),
    headers: is.either(is.record, is.callable),
    auth: is.anything,
    query: is.either(is.record, is.callable),
    body: is.anything,
    throwOnHttpError: is.flag,
    timeoutMs: is.positive,
    responseType: is.oneOf("json", "text", "bytes"),
    maxResponseBytes: is.count,
    bigint: is.flag,
    redirect: is.oneOf("follow", "manual", "error"),
  }, ["url"]);
  checkAuth("http()", options.auth);
  const { url, method = "GET", body } = options;
  if (typeof url === "string") urlOf(url);
  if (body !== undefined && body !== null && !takesBody(method)) {
    throw is.badOption("http()", `a ${method} request cannot have a body`, 'Set method to "POST".');
  }
}
