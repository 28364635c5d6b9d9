import { keysInPath, redactPath, redactText } from "../../src/logging/redact.ts";
import { isPlainObject } from "../../src/values/plain.ts";
import type { HttpResult } from "./client_options.ts";

const HIDDEN = "[redacted]";
const SECRET_NAME = /auth|token|key|secret|pass|cookie|sig|credential|session|jwt/i;
const SECRET_FIELD = /("[\w-]{0,40}(?:token|key|secret|password)"\s*:\s*")[^"]*/gi;
/** Shorter values would be found all over an ordinary text. */
const SHORTEST = 4;

/** Whether a header's name says that its value is a credential. */
export function marksSecret(name: string): boolean {
  return SECRET_NAME.test(name) && !/idempotency/i.test(name);
}

/** A URL for messages and events: without its user, its query, or a key in its path. */
export function publicUrlOf({ origin, pathname }: URL): string {
  return origin + redactPath(origin, pathname);
}

/** Whether `value` is a reply of the `http` client, or a body that `enrich()` merged one into. */
export function isReply(value: unknown): value is HttpResult {
  return isPlainObject(value) && typeof value.status === "number" &&
    typeof value.url === "string" && isPlainObject(value.headers) && "body" in value;
}

/** A reply as others may see it. Its URL and its cookies are between this program and that server. */
export function withoutCredentials(reply: HttpResult): HttpResult {
  const headers = Object.entries(reply.headers)
    .filter(([name]) => !marksSecret(name))
    // A link to the next page repeats the request's query.
    .map(([name, value]) => [name, typeof value === "string" ? redactText(value) : value]);
  const url = /^https?:/.test(reply.url) && URL.canParse(reply.url)
    ? publicUrlOf(new URL(reply.url))
    : reply.url;
  return { ...reply, url, headers: Object.fromEntries(headers), cookies: undefined };
}

/** `text` without the secrets in the query of `url`, which a link in its reply may repeat. */
export function withoutQuerySecrets(text: string, url: string): string {
  if (!text.includes("=") || !url.includes("?") || !URL.canParse(url)) return text;
  return [...new URL(url).searchParams]
    .filter(([name, value]) => marksSecret(name) && value.length >= SHORTEST)
    .flatMap(([, value]) => [value, encodeURIComponent(value)])
    .reduce((rest, secret) => rest.replaceAll(`=${secret}`, `=${HIDDEN}`), text);
}

function basicPasswordOf(headers: Headers): string {
  try {
    return atob(headers.get("authorization")!.replace(/^basic /i, "")).replace(/^[^:]*:/, "");
  } catch {
    return "";
  }
}

/** Makes the function that hides a request's credentials in a text, for a server may quote them. */
export function scrubberOf(url: URL, headers: Headers, body: unknown): (text: string) => string {
  const fields = body instanceof URLSearchParams
    ? [...body]
    : Object.entries(isPlainObject(body) ? body : {});
  const secrets = [...headers, ...url.searchParams, ...fields]
    .flatMap(([name, value]) => SECRET_NAME.test(name) && typeof value === "string" ? [value] : [])
    // A server may quote the token without its scheme, or one cookie of several.
    .flatMap((value) => [value, value.replace(/^\w+ /, ""), ...value.match(/(?<==)[^;]+/g) ?? []])
    .concat(keysInPath(url.host, url.pathname), basicPasswordOf(headers))
    .flatMap((value) => [value, encodeURIComponent(value)])
    .filter((value) => value.length >= SHORTEST)
    .sort((a, b) => b.length - a.length);
  return (text) =>
    redactText(
      secrets.reduce(
        (text, secret) => text.replaceAll(secret, HIDDEN),
        text.replaceAll(url.href, publicUrlOf(url)),
      ),
    ).replace(SECRET_FIELD, `$1${HIDDEN}`);
}
