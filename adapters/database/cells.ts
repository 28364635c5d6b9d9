/**
 * Turns the values of a body into cells, and refuses those that a database would quietly change.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { messageOf, show } from "../../src/errors.ts";
import { bytesOf, isBinary, isPlainObject } from "../../src/values/plain.ts";
import { toJson } from "../file/json/stringify.ts";
import type { Cell, Column, Dialect } from "./dialect.ts";
import { inUtc } from "./read_values.ts";

/** A value that does not fit its column. The message goes on from "the column x". */
export class BadValue extends Error {}

const INTEGER = /^\s*[+-]?\d+\s*$/;
const ISO_DAY = /^\d{4,}-\d\d-\d\d|^-?infinity$/;
const HEX = /^\\x(?:[\da-f]{2})*$/i;
const DAY_MS = 86_400_000;

export const badValue = (expected: string, value: unknown): BadValue =>
  new BadValue(`takes ${expected}, but got ${show(value)}`);

export function cellOf(dialect: Dialect, column: Column, given: unknown): Cell {
  const { kind } = column;
  // CSV has only the empty cell to say NULL with.
  if (given === null || (given === "" && kind !== "text" && kind !== "other")) return null;
  if (kind === "array" && Array.isArray(given)) return dialect.toCell(column, given);
  if (kind === "bytes") return dialect.toCell(column, bytesFrom(given));
  const value = kind === "json" && typeof given !== "string"
    ? jsonTextOf(given)
    : kind === "date" && given instanceof Date
    ? dayOf(given)
    : scalarOf(given);
  if (value instanceof Uint8Array && kind !== "other") throw new BadValue("does not take bytes");
  if (typeof value === "string" && !value.isWellFormed()) {
    throw new BadValue("got text with half of a surrogate pair, which UTF-8 cannot hold");
  }
  return dialect.toCell(column, fitted(column, value));
}

function fitted({ kind }: Column, value: NonNullable<Cell>): NonNullable<Cell> {
  const isText = typeof value === "string";
  if (kind === "integer") {
    if (typeof value === "boolean") return Number(value);
    if (isText ? INTEGER.test(value) : typeof value === "bigint" || Number.isInteger(value)) {
      return value;
    }
    throw badValue("a whole number", value);
  }
  if (!isText) return value;
  if (kind === "boolean") return /^(true|false)$/i.test(value) ? value.length === 4 : value;
  if (kind !== "date" && kind !== "timestamp" && kind !== "instant") return value;
  // A server would guess whether 01/02 is in January or February.
  if (!ISO_DAY.test(value)) throw badValue('ISO 8601 text such as "2026-01-31", or a Date', value);
  if (kind === "date") return value.replace(/[T ]\d\d:.*/, "");
  // PostgreSQL would drop the offset without applying it.
  return kind === "timestamp" ? inUtc(value) ?? value : value;
}

/** Any value as text, a number, a boolean or bytes. An object is its JSON. */
export function scalarOf(value: unknown): NonNullable<Cell> {
  const type = typeof value;
  if (type === "string" || type === "number" || type === "bigint" || type === "boolean") {
    return value as string;
  }
  if (isBinary(value)) return bufferOf(value);
  const json = jsonTextOf(value);
  // A date, a URL or a decimal class gives its text.
  return json[0] === '"' ? JSON.parse(json) : json;
}

function jsonTextOf(value: unknown): string {
  if (value instanceof Date && !value.toJSON()) throw new BadValue("got an invalid Date");
  const isData = typeof value !== "object" || Array.isArray(value) || "toJSON" in value! ||
    Object.prototype.toString.call(value) === "[object Object]";
  if (!isData) throw new BadValue(`cannot hold a ${value!.constructor.name}`);
  try {
    return toJson(value);
  } catch (error) {
    throw new BadValue(`got a value that cannot be written as JSON (${messageOf(error)})`);
  }
}

/** `new Date("2026-01-31")` and `new Date(2026, 0, 31)` both mean that day, in any time zone. */
function dayOf(date: Date): string {
  const local = date.getTime() - date.getTimezoneOffset() * 60_000;
  return scalarOf(local % DAY_MS === 0 ? new Date(local) : date) as string;
}

export function bufferOf(value: ArrayBuffer | ArrayBufferView): Buffer {
  const { buffer, byteOffset, byteLength } = bytesOf(value);
  return Buffer.from(buffer, byteOffset, byteLength);
}

/** Bytes may have passed through a file, as the JSON of a `Buffer` or as PostgreSQL's hex. */
function bytesFrom(value: unknown): Uint8Array {
  if (isBinary(value)) return bufferOf(value);
  if (isPlainObject(value) && value.type === "Buffer" && Array.isArray(value.data)) {
    return Buffer.from(value.data);
  }
  if (typeof value !== "string") throw badValue("bytes or text", value);
  if (/^\{"type":"Buffer","data":\[[\d,]*\]\}$/.test(value)) return bytesFrom(JSON.parse(value));
  return HEX.test(value) ? Buffer.from(value.slice(2), "hex") : Buffer.from(value);
}

/** About how many bytes a value takes. */
export function sizeOf(value: unknown): number {
  return typeof value === "string" ? value.length : isBinary(value) ? value.byteLength : 8;
}
