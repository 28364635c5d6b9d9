import { RoutecraftError, show } from "../../src/errors.ts";
import type { HttpOptions, HttpResult } from "./client_options.ts";
import { publicUrlOf } from "./credentials.ts";
import type { JsonReader } from "./json_reader.ts";
import { charsetInside, decodeText, mediaTypeOf, readUpTo } from "./media.ts";
import { isRedirect, locationOf } from "./redirects.ts";

/** The request that a reply answers. */
export interface Call {
  /** Its method and URL, fit for a message. */
  what: string;
  url: URL;
  /** Hides its credentials in a text. */
  scrub(text: string): string;
  /** Which headers must not follow a redirect to another origin. Default: by their names. */
  isSecret?: (header: string) => boolean;
  /** Default: `JSON.parse`. */
  readJson?: JsonReader;
}

export const MAX_RESPONSE_BYTES = 64 * 1024 * 1024;
/** More is read than is shown, so that a credential is never cut in two before it is hidden. */
const EXCERPT_BYTES = 16_384;
const EXCERPT_LENGTH = 500;
/** These statuses are final, unless the server says when to come back. */
const PASSING_IF_TOLD = [403, 409, 413, 423, 425];

/** Reads a reply. Throws if it is a failure, too large, or not what it says it is. */
export async function resultOf(
  response: Response,
  call: Call,
  options: HttpOptions,
): Promise<HttpResult> {
  const { method, throwOnHttpError = true, responseType, redirect } = options;
  const { maxResponseBytes = MAX_RESPONSE_BYTES } = options;
  const { readJson = JSON.parse } = call;
  const { status, ok } = response;
  const type = response.headers.get("content-type");
  const { kind, charset: named } = mediaTypeOf(type);
  const excerptOf = (bytes: Uint8Array): string =>
    call.scrub(textOf(bytes.subarray(0, EXCERPT_BYTES), named, false) ?? "")
      .slice(0, EXCERPT_LENGTH).trim();
  if (isRedirect(response)) {
    if (redirect === "error" || (throwOnHttpError && redirect !== "manual")) {
      response.body?.cancel().catch(() => {});
      throw redirectError(response, call);
    }
  } else if (throwOnHttpError && !ok) {
    const start = await readUpTo(response.body, EXCERPT_BYTES).catch(() => new Uint8Array());
    throw statusError(response, call.what, excerptOf(start));
  }

  const headers = Object.fromEntries(
    [...response.headers.keys()].map((name) => [name, response.headers.get(name)!]),
  );
  const result = (body: unknown): HttpResult => ({
    status,
    headers,
    body,
    url: response.url || call.url.href,
    ...redirect === "manual" && { cookies: cookiesOf(response.headers) },
  });
  const bytes = await readUpTo(response.body, maxResponseBytes);
  if (bytes.length > maxResponseBytes) {
    throw new RoutecraftError(
      "RC6004",
      `${call.what} answered with more than ${maxResponseBytes} bytes.`,
      { suggestion: "Raise maxResponseBytes, or ask for less.", details: { status } },
    );
  }
  if (method === "HEAD" || status === 204 || status === 304) return result(undefined);
  const charset = named ?? charsetInside(bytes);
  const wanted = responseType ?? (kind === "form" ? "text" : kind);
  if (wanted !== "json" && wanted !== "text") {
    // A small server may not name a type at all.
    return result((responseType || type ? undefined : textOf(bytes, charset, true)) ?? bytes);
  }

  const unreadable = (problem: string): RoutecraftError => {
    const body = excerptOf(bytes);
    return new RoutecraftError("RC6006", `${call.what} answered ${status} ${problem}: ${body}`, {
      suggestion: `To take it as it is, set responseType to "${text ? "text" : "bytes"}".`,
      details: { status, body },
    });
  };
  // A failure's page is often not what its headers say, and its status is what was asked for.
  const text = textOf(bytes, charset, ok) ?? (ok ? undefined : textOf(bytes, undefined, false));
  if (text === undefined) throw unreadable(`with text that is not ${show(charset ?? "utf-8")}`);
  if (wanted === "text") return result(text);
  try {
    return result(text.trim() ? await readJson(text) : undefined);
  } catch (error) {
    if (error instanceof RoutecraftError) throw error;
    if (ok) throw unreadable("with invalid JSON");
    return result(text);
  }
}

function textOf(
  bytes: Uint8Array,
  charset: string | undefined,
  fatal: boolean,
): string | undefined {
  try {
    return decodeText(bytes, charset, fatal);
  } catch {
    return undefined;
  }
}

function cookiesOf(headers: Headers): Record<string, string> {
  const pairs = headers.getSetCookie().map((line) => line.match(/^([^=;]+)=([^;]*)/));
  return Object.fromEntries(
    pairs.flatMap((pair) => pair ? [[pair[1].trim(), pair[2].trim()]] : []),
  );
}

function redirectError(response: Response, { what, url }: Call): RoutecraftError {
  const { status } = response;
  const target = locationOf(response, response.url || url);
  const place = target ? publicUrlOf(target) : "a place that cannot be requested";
  const message = `${what} answered ${status}, a redirect to ${place}, which was not followed.`;
  return new RoutecraftError("RC5015", message, {
    suggestion: 'Send the request there, or read the redirect with redirect: "manual".',
    details: { status, body: "" },
  });
}

function statusError({ status, headers }: Response, what: string, body: string): RoutecraftError {
  const retryAfterMs = retryAfterMsOf(headers) ?? limitResetMsOf(headers);
  const isForNow = retryAfterMs !== undefined && PASSING_IF_TOLD.includes(status);
  const retryable = isForNow || status >= 500 || status === 408 || status === 429;
  const codes = { 401: "RC5012", 404: "RC5014", 410: "RC5014", 429: "RC5013" } as const;
  const code = status === 403 && isForNow
    ? "RC5013"
    : codes[status as 401] ?? (retryable ? "RC5001" : "RC5015");
  return new RoutecraftError(code, `${what} answered ${status}${body ? `: ${body}` : "."}`, {
    retryable,
    retryAfterMs: retryable ? retryAfterMs : undefined,
    details: { status, body },
  });
}

/** Retry-After holds seconds or a date. A date is read against the server's own clock. */
function retryAfterMsOf(headers: Headers): number | undefined {
  const value = headers.get("retry-after") ?? "";
  if (/^\d+(\.\d+)?$/.test(value)) return Math.round(Number(value) * 1000);
  if (!/^[A-Z][a-z]{2}/.test(value)) return undefined;
  // The oldest of HTTP's three forms names no zone, and means GMT.
  const at = Date.parse(/\d:\d\d \d{4}$/.test(value) ? `${value} GMT` : value);
  return Number.isNaN(at) ? undefined : Math.max(0, at - serverTimeOf(headers));
}

/** GitHub and others name no Retry-After for a spent rate limit, but the second when it resets. */
function limitResetMsOf(headers: Headers): number | undefined {
  if (headers.get("x-ratelimit-remaining") !== "0") return undefined;
  const reset = headers.get("x-ratelimit-reset") ?? "";
  if (!/^\d{10}$/.test(reset)) return undefined;
  return Math.max(0, Number(reset) * 1000 - serverTimeOf(headers));
}

function serverTimeOf(headers: Headers): number {
  return Date.parse(headers.get("date") ?? "") || Date.now();
}
