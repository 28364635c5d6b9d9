import { RoutecraftError } from "../errors.ts";
import { copy } from "../values/copy.ts";
import { isBinary } from "../values/plain.ts";

/** What a value that is no text counts for, about what it takes as JSON. */
const VALUE_SIZE = 4;

/**
 * The copy of a value that a durable store would give back, made without encoding it. It adds the
 * value's rough size, in characters, to `tally`. Throws RC6007 for what cannot be stored whole.
 */
export function snapshot(value: unknown, tally = { size: 0 }, parents: unknown[] = []): unknown {
  tally.size += typeof value === "string" ? value.length : VALUE_SIZE;
  if (typeof value === "function" || typeof value === "symbol") throw unstorable(typeof value);
  if (typeof value !== "object" || value === null) return value;
  if (parents.includes(value)) throw unstorable("circular reference");
  const path = [...parents, value];
  const each = (item: unknown): never => snapshot(item, tally, path) as never;
  if (Array.isArray(value)) return Array.from(value, each);
  if (value instanceof Map) return new Map(Array.from(value, each));
  if (value instanceof Set) return new Set(Array.from(value, each));
  if (value instanceof RegExp) return new RegExp(value);
  if (isBinary(value)) tally.size += value.byteLength;
  if (isBinary(value) || value instanceof Date || value instanceof URL) return copy(value);
  if (value instanceof Error) {
    const fields = each({ ...value, name: value.name, message: value.message });
    return Object.defineProperties(new Error(), Object.getOwnPropertyDescriptors(fields));
  }
  const { toJSON } = value as { toJSON?: unknown };
  if (typeof toJSON === "function") return each(toJSON.call(value));
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  if (kind !== "Object") throw unstorable(kind);
  return Object.fromEntries(Object.entries(value).map(each));
}

export function unstorable(what: string): RoutecraftError {
  return new RoutecraftError("RC6007", `A value that holds a ${what} cannot be stored.`, {
    suggestion: "Turn it into plain data, text or bytes first.",
  });
}
