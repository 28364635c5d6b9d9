import { readLogSetting } from "../platform/env.ts";
import { isBinary, setOwn } from "../values/plain.ts";

const HIDDEN = "[redacted]";
const MAX_DEPTH = 12;
const SECRET_NAME =
  /(^pass|password|passwd|passphrase|secret|token|apikey|accesskey|privatekey|secretkey|authorization|cookies?|credentials?)$/;

/** The segments of a URL's path that look like a key, which is where webhooks and bots have theirs. */
export function keysInPath(host: string, path: string): string[] {
  let isHook = /hook/i.test(host);
  return path.split("/").filter((segment) => {
    const isMixedCase = /[a-z]/.test(segment) && segment.split(/[A-Z]/, 4).length > 3;
    // After a word such as "webhooks", a UUID or a run of hex is a key too.
    const isKey = (isMixedCase && /[\w-]{20}/.test(segment)) ||
      (isHook && /[a-z\d]{20}|[\da-f]{8}-[\da-f-]{27}/i.test(segment));
    isHook ||= /hook/i.test(segment);
    return isKey;
  });
}

export function redactPath(host: string, path: string): string {
  const keys = new Set(keysInPath(host, path));
  return path.split("/").map((segment) => keys.has(segment) ? HIDDEN : segment).join("/");
}

/** Hides passwords in URLs, keys in their paths, secrets in query strings, and bearer tokens. */
export function redactText(text: string): string {
  return text
    .replace(/(:\/\/[^\s:/@]*:)[^\s/]+@/g, `$1${HIDDEN}@`)
    .replace(
      /(https?:\/\/[^\s/"'<>]*)([^\s"'<>?#]*)/g,
      (_, origin, path) => origin + redactPath(origin, path),
    )
    .replace(
      /([?&][\w-]{0,40}(?:token|key|secret|password|signature|sig|auth|credential|jwt)=)[^\s&#"']+/gi,
      `$1${HIDDEN}`,
    )
    .replace(/\b(Bearer )(?=[a-z]*[^a-z\s])[\w.~+/=-]{8,}/g, `$1${HIDDEN}`);
}

/** The paths in `LOG_REDACT`, which are written as for pino: `a.b`, `a[*].b` or `a["b.c"]`. */
function pathsInEnvironment(): string[][] {
  return (readLogSetting("REDACT")?.toLowerCase().split(",") ?? []).flatMap((path) => {
    const parts = Array.from(
      path.matchAll(/["'](.*?)["']|[^\s.[\]]+/g),
      ([all, key]) => key ?? all,
    );
    // An array's positions are no part of a path here, and `*` may stand for one.
    return [parts, parts.filter((part) => !/^(\*|\d+)$/.test(part))].filter(({ length }) => length);
  });
}

/**
 * Makes a function that turns any value into plain JSON data with its secrets hidden. Each of
 * `extra` is a key's name (`ssn`) or the end of a dot path (`body.card.number`, `*` for any key).
 */
export function redactor(extra: readonly string[] = []): (value: unknown) => unknown {
  const patterns = extra.map((pattern) => pattern.toLowerCase().split(".")).concat(
    pathsInEnvironment(),
  );
  const isSecret = (path: string[]): boolean =>
    SECRET_NAME.test(path[path.length - 1].replace(/[-_ ]/g, "")) ||
    patterns.some((parts) =>
      parts.length <= path.length &&
      parts.every((part, at) => part === "*" || part === path[path.length - parts.length + at])
    );

  function clean(value: unknown, path: string[], parents: unknown[]): unknown {
    if (typeof value === "string") return redactText(value);
    if (typeof value === "function") return "[function]";
    if (typeof value === "bigint" || typeof value === "symbol") return value.toString();
    if (typeof value !== "object" || value === null) return value;
    if (parents.includes(value)) return "[circular]";
    if (parents.length >= MAX_DEPTH) return "[nested too deeply]";
    if (isBinary(value)) return `[${value.byteLength} bytes]`;
    const inside = [...parents, value];
    if (Array.isArray(value) || value instanceof Set) {
      return Array.from(value, (item) => clean(item, path, inside));
    }
    const { toJSON } = value as { toJSON?: () => unknown };
    if (typeof toJSON === "function" && !(value instanceof Error)) {
      return clean(toJSON.call(value), path, inside);
    }
    const result: Record<string, unknown> = {};
    for (const [name, item] of entriesOf(value)) {
      if (item === undefined) continue;
      const at = [...path, String(name).toLowerCase()];
      setOwn(result, String(name), isSecret(at) ? HIDDEN : clean(item, at, inside));
    }
    return result;
  }

  return (value) => {
    try {
      return clean(value, [], []);
    } catch {
      return "[unreadable]";
    }
  };
}

function entriesOf(value: object): Iterable<[unknown, unknown]> {
  if (value instanceof Map || value instanceof Headers) return value.entries();
  if (!(value instanceof Error)) return Object.entries(value);
  const { name, message, stack, cause } = value;
  return Object.entries({ ...value, name, message, stack, cause });
}
