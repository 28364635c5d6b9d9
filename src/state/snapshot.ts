import { copy } from "../values/copy.ts";
import { isBinary } from "../values/plain.ts";
import { fieldsOf, inField, storing, Unstorable } from "./unstorable.ts";

/** What a value that is no text counts for, about what it takes as JSON. */
const VALUE_SIZE = 4;

/**
 * The copy of a value that a durable store would give back, made without encoding it. It adds the
 * value's rough size, in characters, to `total`. Throws RC6007 for what cannot be stored whole.
 */
export function snapshot(value: unknown, total = { size: 0 }): unknown {
  return storing(() => snapshotOf(value, total, []));
}

/** For `copy`: an instance's data as it is now. One that cannot be stored fails when it is stored. */
export function dataOf(instance: object): unknown {
  try {
    return snapshotOf(instance, { size: 0 }, []);
  } catch {
    return instance;
  }
}

function snapshotOf(value: unknown, total: { size: number }, parents: unknown[]): unknown {
  total.size += typeof value === "string" ? value.length : VALUE_SIZE;
  if (typeof value === "function" || typeof value === "symbol") throw new Unstorable(typeof value);
  if (typeof value !== "object" || value === null) return value;
  if (parents.includes(value)) throw new Unstorable("circular reference");
  const path = [...parents, value];
  const each = (item: unknown): never => snapshotOf(item, total, path) as never;
  if (Array.isArray(value)) return Array.from(value, (item, at) => inField(at, item, each));
  if (value instanceof Map) return new Map(Array.from(value, each));
  if (value instanceof Set) return new Set(Array.from(value, each));
  if (value instanceof RegExp) return new RegExp(value);
  if (isBinary(value)) total.size += value.byteLength;
  if (isBinary(value) || value instanceof Date || value instanceof URL) return copy(value);
  if (value instanceof Error) {
    const fields = each({ ...value, name: value.name, message: value.message });
    return Object.defineProperties(new Error(), Object.getOwnPropertyDescriptors(fields));
  }
  const { toJSON } = value as { toJSON?: unknown };
  if (typeof toJSON === "function") return each(toJSON.call(value));
  return Object.fromEntries(
    fieldsOf(value).map(([name, item]) => [each(name), inField(name, item, each)]),
  );
}
