import {
  create,
  type DescField,
  type DescMessage,
  type Message,
  ScalarType,
} from "@bufbuild/protobuf";
import { isWrapperDesc } from "@bufbuild/protobuf/wkt";
import { RoutecraftError, show } from "../../../src/errors.ts";
import { isRecord } from "../../../src/options.ts";

/** Where a value does not fit, and what belongs there. */
type Misfit = { path: string; problem: string } | undefined;

/** Protobuf's readers stop at this depth, and a cycle would never end. */
const MAX_DEPTH = 100;

const { BOOL, BYTES, DOUBLE, FIXED32, FIXED64, FLOAT, INT32, SFIXED32, SINT32 } = ScalarType;
const { STRING, UINT32, UINT64 } = ScalarType;

/** The least and the greatest value of a type of whole numbers. */
export function rangeOf(type: ScalarType): [number, number] | [bigint, bigint] {
  if (type === INT32 || type === SINT32 || type === SFIXED32) return [-(2 ** 31), 2 ** 31 - 1];
  if (type === UINT32 || type === FIXED32) return [0, 2 ** 32 - 1];
  if (type === UINT64 || type === FIXED64) return [0n, 0xffff_ffff_ffff_ffffn];
  return [-0x8000_0000_0000_0000n, 0x7fff_ffff_ffff_ffffn];
}

function expected(what: string, value: unknown): Misfit {
  // Only the kind is named, since the value may be a secret.
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  return { path: "", problem: `must be ${what}, not this ${kind}` };
}

function inside(place: string, misfit: Misfit): Misfit {
  return misfit && { ...misfit, path: place + misfit.path };
}

function scalarMisfit(type: ScalarType, value: unknown): Misfit {
  if (type === STRING) return typeof value === "string" ? undefined : expected("a string", value);
  if (type === BOOL) return typeof value === "boolean" ? undefined : expected("a boolean", value);
  if (type === BYTES) return value instanceof Uint8Array ? undefined : expected("bytes", value);
  if (type === DOUBLE || type === FLOAT) {
    return typeof value === "number" ? undefined : expected("a number", value);
  }
  const [least, most] = rangeOf(type);
  const isLong = typeof least === "bigint";
  const number = isLong && typeof value === "string" && /^-?\d+$/.test(value)
    ? BigInt(value)
    : value as number;
  const isWhole = Number.isSafeInteger(number) || (isLong && typeof number === "bigint");
  if (isWhole && number >= least && number <= most) return undefined;
  return expected(`a ${isLong ? "bigint" : "whole number"} from ${least} to ${most}`, value);
}

function valueMisfit(field: DescField, value: unknown, depth: number): Misfit {
  if (field.enum) {
    return scalarMisfit(INT32, value) && expected(`a number of ${field.enum.typeName}`, value);
  }
  const { message } = field;
  if (!message) return scalarMisfit(field.scalar!, value);
  // Generated code holds these two as plain values.
  if (field.fieldKind === "message" && !field.oneof && isWrapperDesc(message)) {
    return scalarMisfit(message.fields[0].scalar, value);
  }
  const isStruct = message.typeName === "google.protobuf.Struct" &&
    field.parent.typeName !== "google.protobuf.Value";
  if (isStruct) return isRecord(value) ? undefined : expected("an object", value);
  return messageMisfit(message, value, depth + 1);
}

function fieldMisfit(field: DescField, value: unknown, depth: number): Misfit {
  const isList = field.fieldKind === "list";
  if (!isList && field.fieldKind !== "map") return valueMisfit(field, value, depth);
  if (isList ? !Array.isArray(value) : !isRecord(value)) {
    return expected(isList ? "an array" : "an object", value);
  }
  const items = value as Record<string, unknown> & unknown[];
  for (const key of isList ? items.keys() : Object.keys(items)) {
    const misfit = valueMisfit(field, items[key], depth);
    if (misfit) return inside(`[${show(key)}]`, misfit);
  }
}

function messageMisfit(type: DescMessage, value: unknown, depth: number): Misfit {
  if (depth > MAX_DEPTH) return { path: "", problem: `is nested more than ${MAX_DEPTH} deep` };
  if (!isRecord(value) || Symbol.asyncIterator in value) {
    const hint = value instanceof Date ? " (timestampFromDate() makes one)" : "";
    return expected(`the fields of ${type.typeName}${hint}`, value);
  }
  const own = (name: string): unknown => name in Object.prototype ? undefined : value[name];
  for (const field of type.fields) {
    const { name, localName, oneof } = field;
    const chosen = oneof && value[oneof.localName] as { case?: string; value: unknown } | undefined;
    const given = !oneof ? value[localName] : chosen?.case === localName ? chosen.value : undefined;
    // A field under a name that create() does not read would be lost without a word.
    if (given == null && !value.$typeName && (own(name) ?? own(localName)) != null) {
      if (oneof && chosen?.case) continue;
      const form = oneof ? `${oneof.localName}: { case: "${localName}", value }` : localName;
      return { path: `.${name}`, problem: `must be written as ${form}` };
    }
    const misfit = given == null ? undefined : fieldMisfit(field, given, depth);
    if (misfit) return inside(`.${localName}`, misfit);
  }
}

/**
 * The message with these fields. `create()` alone takes anything, and makes a `Date` the year 1970.
 * Throws RC6007, beginning with `what`, and naming the field.
 */
export function messageFrom(type: DescMessage, fields: unknown, what: string): Message {
  const misfit = fields == null ? undefined : messageMisfit(type, fields, 0);
  if (!misfit) return create(type, (fields ?? undefined) as Message | undefined);
  const place = misfit.path.slice(1, 200) || "it";
  const message = `${what} does not fit ${type.typeName}: ${place} ${misfit.problem}.`;
  throw new RoutecraftError("RC6007", message);
}
