import { RoutecraftError, show } from "../../../src/errors.ts";
import type { HttpOptions, HttpResult } from "./client_options.ts";
import { decodeText, mediaTypeOf, readUpTo } from "./media.ts";

/** The request that a reply answers. */
interface Call {
  /** Its method and URL, fit for a message. */
  what: string;
  url: URL;
  /** Hides its credentials in a text. */
  scrub(text: string): string;
}

export const MAX_RESPONSE_BYTES = 64 * 1024 * 1024;
/** More is read than is shown, so that a credential is never cut in two before it is hidden. */
const EXCERPT_BYTES = 16_384;
const EXCERPT_LENGTH = 500;

/** Reads a reply. Throws if it is a failure, too large, or not what it says it is. */
export async function resultOf(
  response: Response,
  call: Call,
  { method, throwOnHttpError = true, responseType, maxResponseBytes = MAX_RESPONSE_BYTES }:
    HttpOptions,
): Promise<HttpResult> {
  const { status, ok } = response;
  const type = response.headers.get("content-type");
  const { kind, charset } = mediaTypeOf(type);
  const excerptOf = (bytes: Uint8Array): string =>
    call.scrub(textOf(bytes.subarray(0, EXCERPT_BYTES), charset, false) ?? "")
      .slice(0, EXCERPT_LENGTH).trim();
  if (throwOnHttpError && !ok) {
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
    return result(text.trim() ? JSON.parse(text) : undefined);
  } catch {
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

function statusError({ status, headers }: Response, what: string, body: string): RoutecraftError {
  const retryable = status >= 500 || status === 408 || status === 429;
  const codes = { 401: "RC5012", 404: "RC5014", 410: "RC5014", 429: "RC5013" } as const;
  const code = codes[status as 401] ?? (retryable ? "RC5001" : "RC5015");
  return new RoutecraftError(code, `${what} answered ${status}${body ? `: ${body}` : "."}`, {
    retryable,
    retryAfterMs: retryable ? retryAfterMsOf(headers) : undefined,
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
  const now = Date.parse(headers.get("date") ?? "") || Date.now();
  return Number.isNaN(at) ? undefined : Math.max(0, at - now);
}
