import { isPlainObject } from "./plain.ts";

type Seen = Map<object, unknown>;
/** Gives what stands for an instance of a class in the copy. `each` copies a value inside it. */
export type InstanceCopier = (
  instance: object,
  each: (value: unknown) => unknown,
  seen: Seen,
) => unknown;

/**
 * A deep copy that never fails. Functions, streams and instances of classes are shared, because
 * a copy would lose their methods or private fields, as `structuredClone`'s does. `ofInstance`
 * can copy instances in some other way.
 */
export function copy<T>(value: T, ofInstance?: InstanceCopier): T {
  if (typeof value !== "object" || value === null) return value;
  try {
    return copyObject(value, undefined, ofInstance) as T;
  } catch {
    return value;
  }
}

function copyAny(value: unknown, seen: Seen, ofInstance?: InstanceCopier): unknown {
  if (typeof value !== "object" || value === null) return value;
  return seen.get(value) ?? copyObject(value, seen, ofInstance);
}

function copyObject(value: object, seen: Seen | undefined, ofInstance?: InstanceCopier): unknown {
  if (isPlainObject(value)) {
    const result = { ...value };
    seen?.set(value, result);
    for (const key in result) {
      const item = result[key];
      if (typeof item !== "object" || item === null) continue;
      // A flat row, the usual body, never pays for the map.
      seen ??= new Map([[value, result]]);
      result[key] = copyAny(item, seen, ofInstance);
    }
    return result;
  }
  seen ??= new Map();
  if (Array.isArray(value)) {
    const result = value.slice();
    seen.set(value, result);
    for (let at = 0; at < result.length; at++) result[at] = copyAny(result[at], seen, ofInstance);
    return result;
  }
  if (value.constructor === Map) {
    const result = new Map();
    seen.set(value, result);
    for (const [key, item] of value as Seen) {
      result.set(copyAny(key, seen, ofInstance), copyAny(item, seen, ofInstance));
    }
    return result;
  }
  if (value.constructor === Set) {
    const result = new Set();
    seen.set(value, result);
    for (const item of value as Set<unknown>) result.add(copyAny(item, seen, ofInstance));
    return result;
  }
  if (value instanceof Date) return new Date(value.getTime());
  if (value instanceof URL) return new URL(value.href);
  // A Buffer's own slice() shares its memory; the inherited one copies, and keeps the class.
  if (value instanceof Uint8Array) return Uint8Array.prototype.slice.call(value);
  if (value instanceof ArrayBuffer || ArrayBuffer.isView(value)) return structuredClone(value);
  return ofInstance ? copyInstance(value, seen, ofInstance) : value;
}

function copyInstance(value: object, seen: Seen, ofInstance: InstanceCopier): unknown {
  return ofInstance(value, (item) => copyAny(item, seen, ofInstance), seen);
}
