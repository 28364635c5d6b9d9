/**
 * The stored form of a value: the JSON text `[version, data]`. What JSON lacks is written as
 * `{ "$": tag, "v": data }`, and so is an object with a `$` key of its own.
 *
 * @module
 */
import { RoutecraftError, show } from "../errors.ts";
import { isBuffer, toBuffer } from "../platform/buffer.ts";
import { fromBase64, toBase64 } from "../values/base64.ts";
import { bytesOf, isBinary } from "../values/plain.ts";
import { fieldsOf, inField, storing, Unstorable } from "./unstorable.ts";

const VERSION = 1;

const VIEWS = [
  "Uint8Array",
  "Uint8ClampedArray",
  "Int8Array",
  "Uint16Array",
  "Int16Array",
  "Uint32Array",
  "Int32Array",
  "Float32Array",
  "Float64Array",
  "BigInt64Array",
  "BigUint64Array",
  "DataView",
];

/**
 * Throws RC6007 for what cannot be stored whole. An instance of a class is stored as its data.
 *
 * ```ts ignore
 * await table.put(key, encodeValue(value));
 * ```
 */
export function encodeValue(value: unknown): string {
  return JSON.stringify([VERSION, storing(() => toStored(value, new Set()))]);
}

/** Text that is equal for equal data, or `undefined` for a value that cannot be stored. */
export function dataText(value: unknown): string | undefined {
  try {
    return JSON.stringify(toStored(value, new Set()));
  } catch {
    return undefined;
  }
}

/**
 * Throws RC6005 for text that is damaged or from a newer version.
 *
 * ```ts ignore
 * const value = decodeValue(await table.get(key));
 * ```
 */
export function decodeValue(text: string): unknown {
  let version: unknown;
  try {
    const stored = JSON.parse(text);
    version = stored[0];
    if (version === VERSION) return fromStored(stored[1]);
  } catch (cause) {
    throw new RoutecraftError("RC6005", "A stored value is damaged.", { cause });
  }
  throw newerFormat("A stored value", version, VERSION);
}

/**
 * The refusal of something that a later release wrote.
 *
 * ```ts ignore
 * if (stored.version > 1) throw newerFormat("The feed's checkpoint", stored.version, 1);
 * ```
 */
export function newerFormat(what: string, found: unknown, known: number): RoutecraftError {
  return new RoutecraftError(
    "RC6005",
    `${what} has format version ${show(found)}, newer than the ${known} that this release reads.`,
    { suggestion: "Upgrade Waycraft. Nothing was changed.", details: { newerFormat: found } },
  );
}

export function isNewerFormat(error: unknown): boolean {
  return error instanceof RoutecraftError && "newerFormat" in (error.details ?? {});
}

function toStored(value: unknown, parents: Set<unknown>): unknown {
  if (value === undefined) return { $: "undefined" };
  if (typeof value === "bigint") return { $: "bigint", v: String(value) };
  if (Object.is(value, -0)) return { $: "number", v: "-0" };
  if (typeof value === "number" && !Number.isFinite(value)) {
    return { $: "number", v: String(value) };
  }
  if (typeof value === "function" || typeof value === "symbol") throw new Unstorable(typeof value);
  if (typeof value !== "object" || value === null) return value;
  if (parents.has(value)) throw new Unstorable("circular reference");
  parents.add(value);
  const stored = objectToStored(value, (item) => toStored(item, parents));
  parents.delete(value);
  return stored;
}

function objectToStored(value: object, each: (item: unknown) => unknown): unknown {
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  if (Array.isArray(value)) return Array.from(value, (item, at) => inField(at, item, each));
  if (value instanceof Date) return { $: "Date", v: value.toJSON() };
  if (value instanceof URL) return { $: "URL", v: value.href };
  if (value instanceof RegExp) return { $: "RegExp", v: [value.source, value.flags] };
  if (value instanceof Map || value instanceof Set) return { $: kind, v: Array.from(value, each) };
  if (isBinary(value) && (kind === "ArrayBuffer" || VIEWS.includes(kind))) {
    return { $: kind, v: toBase64(bytesOf(value)), ...isBuffer(value) && { buffer: true } };
  }
  if (value instanceof Error) {
    return { $: "Error", v: each({ ...value, name: value.name, message: value.message }) };
  }
  const { toJSON } = value as { toJSON?: unknown };
  if (typeof toJSON === "function") return each(toJSON.call(value));
  const entries = fieldsOf(value).map(([key, item]) => [key, inField(key, item, each)]);
  return Object.hasOwn(value, "$") ? { $: "Object", v: entries } : Object.fromEntries(entries);
}

function fromStored(stored: unknown): unknown {
  if (typeof stored !== "object" || stored === null) return stored;
  if (Array.isArray(stored)) return stored.map(fromStored);
  if (!Object.hasOwn(stored, "$")) {
    return Object.fromEntries(Object.entries(stored).map(([key, item]) => [key, fromStored(item)]));
  }
  const { $: tag, v } = stored as { $: string; v: never };
  switch (tag) {
    case "undefined":
      return undefined;
    case "bigint":
      return BigInt(v);
    case "number":
      return Number(v);
    case "Date":
      return new Date(v ?? NaN);
    case "URL":
      return new URL(v);
    case "RegExp":
      return new RegExp(v[0], v[1]);
    case "Map":
      return new Map(fromStored(v) as never);
    case "Set":
      return new Set(fromStored(v) as never);
    case "Object":
      return Object.fromEntries(fromStored(v) as never);
    case "Error":
      return Object.defineProperties(new Error(), Object.getOwnPropertyDescriptors(fromStored(v)));
    case "ArrayBuffer":
      return fromBase64(v).buffer;
  }
  if ("buffer" in stored) return toBuffer(fromBase64(v));
  if (!VIEWS.includes(tag)) throw new TypeError(`Unknown tag ${show(tag)}`);
  return new globalThis[tag as "Uint8Array"](fromBase64(v).buffer);
}
