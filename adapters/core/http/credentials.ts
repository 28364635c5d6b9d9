import { redactText } from "../../../src/logging/redact.ts";
import { isPlainObject } from "../../../src/values/plain.ts";

const HIDDEN = "[redacted]";
const SECRET_NAME = /auth|token|key|secret|pass|cookie|sig|credential|session/i;
const SECRET_FIELD = /("[\w-]{0,40}(?:token|key|secret|password)"\s*:\s*")[^"]*/gi;
/** Shorter values would be found all over an ordinary text. */
const SHORTEST = 4;

/** Chat webhooks and bots have their key in the path: a long run of mixed-case letters. */
function isKey(segment: string): boolean {
  return /[\w-]{20}/.test(segment) && /[a-z]/.test(segment) && /[A-Z].*[A-Z].*[A-Z]/.test(segment);
}

/** A URL for messages and events: without its user, its query, or a key in its path. */
export function publicUrlOf({ origin, pathname }: URL): string {
  return origin + pathname.split("/").map((part) => isKey(part) ? HIDDEN : part).join("/");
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
    .concat(url.pathname.split("/").filter(isKey), basicPasswordOf(headers))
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
