import { show } from "../errors.ts";
import { redactPath } from "../logging/redact.ts";
import { badOption } from "../options.ts";

/** Text that should have been a URL, quoted without the parts that may hold a secret. */
export function showUrl(text: unknown): string {
  if (typeof text !== "string") return text == null ? String(text) : `of type ${typeof text}`;
  const [start] = text.replace(/^(\w+:\/\/)?.*@/s, "$1…@").split(/[?#]/);
  return show(redactPath("hook", start));
}

/** The fix for a URL that was made from a variable with no value. */
export function unsetVariableHint(text: unknown): string | undefined {
  if (!/\bundefined\b/.test(String(text))) return undefined;
  return "A variable that it is made from has no value. Check the environment and .env.";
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
  const isUnset = typeof url === "string" && url.startsWith("undefined");
  throw badOption(
    owner,
    `url must be a URL such as ${schemes[0]}://user:password@host:port, but it is ${
      isUnset ? showUrl(url) : url ? "not" : "missing"
    }`,
    isUnset
      ? unsetVariableHint(url)
      : url
      ? "Percent-encode any / ? # or % in the password."
      : undefined,
  );
}
