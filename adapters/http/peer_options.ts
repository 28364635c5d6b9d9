import * as is from "../../src/options.ts";
import { serverUrl } from "../../src/values/server_url.ts";

export const isToken = (value: unknown): boolean =>
  typeof value === "string" && /^[!-~]+$/.test(value);

function areHeaders(value: unknown): boolean {
  if (!is.isRecord(value) || !is.texts[1](Object.values(value))) return false;
  try {
    return !!new Headers(value as Record<string, string>);
  } catch {
    return false;
  }
}

/** Throws RC5003, quoting nothing, unless `headers` is unset or can be sent. */
export function checkHeaders(owner: string, name: string, headers: unknown): void {
  if (headers === undefined || areHeaders(headers)) return;
  throw is.badOption(owner, `${name} must be an object of header names and one-line texts`);
}

export function checkUrl(owner: string, url: unknown): void {
  const { username, password } = serverUrl(owner, url, ["https", "http"]);
  if (!username && !password) return;
  throw is.badOption(owner, "url cannot hold a user or a password", "Send them in a header.");
}
