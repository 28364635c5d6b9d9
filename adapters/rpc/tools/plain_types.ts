// The JSON forms of protobuf's scalars and well-known types.
import { type DescMessage, ScalarType } from "@bufbuild/protobuf";
import { isWrapperDesc } from "@bufbuild/protobuf/wkt";
import type { JsonSchema } from "../../schema/json_schema.ts";
import { rangeOf } from "../interceptors/message.ts";

/** Whether a schema is of what a tool takes, or of what it gives. */
export type Side = "input" | "output";

const WELL_KNOWN: Record<string, JsonSchema> = {
  "google.protobuf.Timestamp": { type: "string", format: "date-time" },
  "google.protobuf.Duration": {
    type: "string",
    pattern: "^-?\\d+(\\.\\d{1,9})?s$",
    description: 'In seconds, such as "1.5s".',
  },
  "google.protobuf.FieldMask": { type: "string", description: "Field paths, joined by commas." },
  "google.protobuf.Struct": { type: "object" },
  "google.protobuf.Value": {},
  "google.protobuf.ListValue": { type: "array", items: {} },
  "google.protobuf.Any": {
    type: "object",
    properties: {
      "@type": { type: "string", description: "type.googleapis.com/ and a full name." },
    },
  },
};

export function scalarSchema(type: ScalarType, side: Side): JsonSchema {
  if (type === ScalarType.STRING) return { type: "string" };
  if (type === ScalarType.BOOL) return { type: "boolean" };
  if (type === ScalarType.BYTES) return { type: "string", contentEncoding: "base64" };
  if (type === ScalarType.DOUBLE || type === ScalarType.FLOAT) {
    if (side === "input") return { type: "number" };
    return { type: ["number", "string"], pattern: "^(NaN|-?Infinity)$" };
  }
  const [minimum, maximum] = rangeOf(type);
  if (typeof minimum === "number") return { type: "integer", minimum, maximum };
  const pattern = minimum < 0 ? "^-?\\d+$" : "^\\d+$";
  if (side === "output") return { type: "string", pattern };
  return {
    type: ["integer", "string"],
    pattern,
    minimum: minimum < 0 ? Number.MIN_SAFE_INTEGER : 0,
    maximum: Number.MAX_SAFE_INTEGER,
  };
}

/** The schema of a message that JSON does not write field by field. */
export function wellKnownSchema(message: DescMessage, side: Side): JsonSchema | undefined {
  const known = WELL_KNOWN[message.typeName];
  if (known) return { ...known };
  return isWrapperDesc(message) ? scalarSchema(message.fields[0].scalar, side) : undefined;
}

/** JSON writes every key as text. */
export function keySchema(type: ScalarType): JsonSchema {
  if (type === ScalarType.STRING) return {};
  return type === ScalarType.BOOL ? { enum: ["true", "false"] } : {
    pattern: rangeOf(type)[0] < 0 ? "^-?\\d+$" : "^\\d+$",
  };
}
