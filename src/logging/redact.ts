import { isBinary, setOwn } from "../values/plain.ts";

const HIDDEN = "[redacted]";
const MAX_DEPTH = 12;
const SECRET_NAME =
  /(^pass|password|passwd|passphrase|secret|token|apikey|accesskey|privatekey|secretkey|authorization|cookie|credentials?)$/;

/** Hides passwords in URLs, secrets in query strings, and bearer tokens. */
export function redactText(text: string): string {
  return text
    .replace(/(:\/\/[^\s:/@]*:)[^\s/]+@/g, `$1${HIDDEN}@`)
    .replace(
      /([?&][\w-]{0,40}(?:token|key|secret|password|signature|sig)=)[^\s&#"']+/gi,
      `$1${HIDDEN}`,
    )
    .replace(/\b(Bearer )(?=[a-z]*[^a-z\s])[\w.~+/=-]{8,}/g, `$1${HIDDEN}`);
}

/**
 * Makes a function that turns any value into plain JSON data with its secrets hidden. Each of
 * `extra` is a key's name (`ssn`) or the end of a dot path (`body.card.number`, `*` for any key).
 */
export function redactor(extra: readonly string[] = []): (value: unknown) => unknown {
  const patterns = extra.map((pattern) => pattern.toLowerCase().split("."));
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
