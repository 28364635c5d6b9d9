import { isRecord } from "../../../src/options.ts";
import type { JsonSchema } from "../../schema/json_schema.ts";

/** A schema as providers take one: an object at the root. */
export interface Boxed {
  schema: JsonSchema;
  /** Gives the value that the first schema describes. */
  unbox(value: unknown): unknown;
}

const BY_NAME = ["properties", "$defs"];
const NESTED = ["items", "prefixItems", "additionalProperties", "anyOf", "oneOf"];
const NOT_STRICT = ["oneOf", "allOf", "not", "if", "prefixItems", "patternProperties"];

/** Calls `visit` with a schema and each inside it. The parts of `allOf` only if `all` is set. */
function walk(schema: unknown, visit: (schema: JsonSchema) => void, all = false): void {
  if (!isRecord(schema)) return;
  const inside = [
    ...BY_NAME.flatMap((key) => Object.values(schema[key] ?? {})),
    ...[...NESTED, ...all ? ["allOf"] : []].flatMap((key) => schema[key] ?? []),
  ];
  visit(schema);
  for (const each of inside) walk(each, visit, all);
}

/** Makes any other schema, such as an array's or a union's, the one field of an object. */
export function boxed({ $schema: _, ...schema }: JsonSchema, field: string): Boxed {
  if (schema.type === "object") return { schema, unbox: (value) => value };
  walk(schema, (part) => {
    if (part.$ref === "#") part.$ref = `#/properties/${field}`;
  }, true);
  const { $defs, ...inner } = schema;
  return {
    schema: {
      type: "object",
      properties: { [field]: inner },
      required: [field],
      ...$defs ? { $defs } : {},
    },
    // A model that is not held to the schema may leave the box out.
    unbox: (value) => isRecord(value) && Object.keys(value).join() === field ? value[field] : value,
  };
}

/**
 * Forbids the fields that a schema's objects do not name, and says whether OpenAI's strict mode can
 * then take it. That mode refuses a whole request for one optional field.
 */
export function close(schema: JsonSchema): { strict: boolean } {
  let strict = true;
  walk(schema, (part) => {
    if (part.properties && !part.allOf) part.additionalProperties ??= false;
    const required = part.required as string[] | undefined;
    const isOpen = [part.type].flat().includes("object") && part.additionalProperties !== false;
    const isTyped = part.type ?? part.$ref ?? part.anyOf;
    const hasOptional = Object.keys(part.properties ?? {}).some((name) =>
      !required?.includes(name)
    );
    if (isOpen || !isTyped || hasOptional || NOT_STRICT.some((key) => key in part)) strict = false;
  });
  return { strict };
}
