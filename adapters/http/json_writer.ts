import { isBinary, isPlainObject, isSequence } from "../../src/values/plain.ts";
import { toJson } from "../file/json/stringify.ts";
import { isReply, withoutCredentials } from "./credentials.ts";
import { type ExactJson, withExactDigits } from "./exact_json.ts";

/** Deeper data takes the slow way, where `JSON.stringify` finds a cycle. */
const MAX_PLAIN_DEPTH = 32;

/** Whether `JSON.stringify` alone writes `value` well, which is faster than with a replacer. */
export function isPlainJson(value: unknown, depth = 0): boolean {
  if (typeof value !== "object" || value === null) return typeof value !== "bigint";
  if (depth > MAX_PLAIN_DEPTH) return false;
  if (Array.isArray(value)) return value.every((item) => isPlainJson(item, depth + 1));
  if (!isPlainObject(value)) return value instanceof Date;
  for (const key in value) if (!isPlainJson(value[key], depth + 1)) return false;
  return !isReply(value);
}

function unwritable(value: unknown, fix = "Convert it to plain data first."): TypeError {
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  return new TypeError(`JSON cannot hold this ${kind}. ${fix}`);
}

/** What to write for a value that `JSON.stringify` would write as `{}`, or with its secrets. */
function replace(value: unknown): unknown {
  if (isReply(value)) return withoutCredentials(value);
  if (Array.isArray(value) || isBinary(value) || !isSequence(value)) return value;
  if (value instanceof Set) return [...value];
  if (value instanceof Headers) return Object.fromEntries(value);
  if (value instanceof Map && [...value.keys()].every((key) => typeof key === "string")) {
    return Object.fromEntries(value);
  }
  throw unwritable(value);
}

/**
 * A request's or a response's body as JSON. Throws a TypeError for what JSON cannot hold, and with
 * `refusesFiles` for a file too.
 */
export function writeJson(
  value: unknown,
  received: (ExactJson | undefined)[],
  refusesFiles = false,
): string {
  if (typeof value === "function" || typeof value === "symbol") throw unwritable(value);
  if (isPlainJson(value)) return withExactDigits(value, JSON.stringify(value), received);
  // Each value is replaced once, so that a cycle through a Set or a Map is still seen as a cycle.
  const replaced = new Map<unknown, unknown>();
  const written = toJson(value, (_key, item) => {
    if (typeof item !== "object" || item === null) return item;
    if (refusesFiles && item instanceof Blob) {
      throw unwritable(item, "Set the content-type header to multipart/form-data.");
    }
    const next = replaced.get(item) ?? replace(item);
    if (next !== item) replaced.set(item, next);
    return next;
  });
  return withExactDigits(value, written, received);
}
