import { show } from "../errors.ts";
import { redactPath } from "../logging/redact.ts";
import { badOption } from "../options.ts";

/**
 * Throws for a URL that was made from a variable with no value, and quotes it without what may be a
 * secret. Any other wrong URL is never quoted, since it may be a secret in the wrong place.
 */
export function refuseUnsetUrl(owner: string, url: unknown): void {
  if (typeof url !== "string" || !/^(undefined|null)\b/.test(url)) return;
  const [start] = url.replace(/^(\w+).*@/s, "$1…@").split(/[?#]/);
  throw badOption(
    owner,
    `url must be an absolute URL, but it is ${show(redactPath("hook", start))}`,
    "A variable that it is made from has no value. Check the environment and .env.",
  );
}

/** A server's URL, which may hold a password. It is quoted only if it begins with `undefined`. */
export function serverUrl(owner: string, url: unknown, schemes: readonly string[]): URL {
  const parsed = typeof url === "string" && URL.canParse(url) ? new URL(url) : undefined;
  try {
    if (parsed && schemes.includes(parsed.protocol.slice(0, -1)) && !parsed.hash) {
      decodeURIComponent(parsed.username + parsed.password);
      // An unescaped "/" or "?" in a password would make a host and a port of what comes before it.
      if (!`${parsed.pathname}${parsed.search.split("=")[0]}`.includes("@")) return parsed;
    }
  } catch {
    // A stray "%" is refused below.
  }
  refuseUnsetUrl(owner, url);
  throw badOption(
    owner,
    `url must be a URL such as ${schemes[0]}://user:password@host:port, but it is ${
      url ? "not" : "missing"
    }`,
    url ? "Percent-encode any / ? # or % in the password." : undefined,
  );
}
