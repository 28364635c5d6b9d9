import { RoutecraftError } from "../../src/errors.ts";
import { isRecord } from "../../src/options.ts";
import type { StandardSchema } from "../../src/values/standard_schema.ts";
import { type JsonSchema, toJsonSchema } from "../schema/json_schema.ts";

/** How far references are followed, since they may form a circle. */
const MAX_DEPTH = 16;

/** The types that a schema's values may have. `undefined` stands for any. */
function typesOf(schema: unknown, root: JsonSchema, depth = 0): unknown[] {
  if (!isRecord(schema) || depth > MAX_DEPTH) return [undefined];
  if (schema.type !== undefined) return [schema.type].flat();
  const values = "const" in schema ? [schema.const] : schema.enum;
  if (Array.isArray(values)) return values.map((value) => isRecord(value) ? "object" : "value");
  const name = String(schema.$ref).match(/^#\/\$defs\/(.+)/)?.[1];
  const parts = name && isRecord(root.$defs)
    ? [root.$defs[name]]
    : schema.anyOf ?? schema.oneOf ?? schema.allOf;
  return Array.isArray(parts)
    ? parts.flatMap((part) => typesOf(part, root, depth + 1))
    : [undefined];
}

/** Whether every value of a schema is an object. */
export function isObjectSchema(schema: JsonSchema): boolean {
  return typesOf(schema, schema).every((type) => type === "object");
}

/** The JSON Schema of a tool's arguments, which are always an object. Throws RC5003 if they cannot be. */
export async function argumentsSchemaOf(
  schema: StandardSchema | undefined,
  what: string,
): Promise<JsonSchema> {
  if (!schema) return { type: "object" };
  const json = await toJsonSchema(schema, what);
  if (typesOf(json, json).some((type) => type === "object" || type === undefined)) {
    return { ...json, type: "object" };
  }
  throw new RoutecraftError("RC5003", `${what} must describe an object, as arguments have names.`, {
    suggestion: "Wrap it, as in z.object({ value: schema }).",
  });
}

/** The JSON Schema of a result. Clients take an object's for one only if its root says so. */
export async function resultSchemaOf(schema: StandardSchema, what: string): Promise<JsonSchema> {
  const json = await toJsonSchema(schema, what, "output");
  return isObjectSchema(json) ? { ...json, type: "object" } : json;
}
