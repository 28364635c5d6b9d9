import { badOption } from "../options.ts";

/** A server's URL, checked without ever quoting it: it may hold a password. */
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
  throw badOption(
    owner,
    `url must be a URL such as ${schemes[0]}://user:password@host:port, but it is ${
      url ? "not" : "missing"
    }`,
    url ? "Percent-encode any / ? # or % in the password." : undefined,
  );
}
