import { messageOf, RoutecraftError } from "../../src/errors.ts";
import type { StandardSchema } from "../../src/values/standard_schema.ts";

/** A JSON Schema, of draft 2020-12. */
export type JsonSchema = Record<string, unknown>;

type Side = "input" | "output";

/** What Standard JSON Schema adds to a schema. zod and arktype have it. */
interface Convertible {
  jsonSchema?: Record<Side, (options: { target: string }) => JsonSchema>;
}

const target = "draft-2020-12";

/**
 * The JSON Schema of what `schema` takes, or of what it gives. Throws RC5003, beginning with `what`
 * (such as `The schema of tool "add"`), if JSON Schema cannot express it.
 */
export async function toJsonSchema(
  schema: StandardSchema,
  what: string,
  side: Side = "input",
): Promise<JsonSchema> {
  const { vendor, jsonSchema } = schema["~standard"] as typeof schema["~standard"] & Convertible;
  const refuse = (why: string, suggestion?: string, cause?: unknown): RoutecraftError =>
    new RoutecraftError("RC5003", `${what} cannot be written as JSON Schema: ${why}`, {
      suggestion,
      cause,
    });
  let convert = jsonSchema && ((): JsonSchema => jsonSchema[side]({ target }));
  if (!convert && vendor === "valibot") {
    try {
      const valibot = await import("@valibot/to-json-schema");
      convert = () =>
        valibot.toJsonSchema(schema as never, {
          target,
          typeMode: side,
          // A check or a trim that JSON Schema has no word for leaves the type as it is.
          overrideAction: ({ errors, jsonSchema }) => errors ? jsonSchema : undefined,
        }) as JsonSchema;
    } catch (cause) {
      const suggestion = "Install it: npm install @valibot/to-json-schema";
      throw refuse("valibot's converter is missing.", suggestion, cause);
    }
  }
  if (!convert) {
    const suggestion =
      "Use valibot, or a library with Standard JSON Schema, such as zod or arktype.";
    throw refuse(`this ${vendor} schema has no converter.`, suggestion);
  }
  try {
    // The libraries hang functions and hidden keys on the result.
    return JSON.parse(JSON.stringify(convert()));
  } catch (cause) {
    const suggestion = "Describe it with JSON's own types, such as a string for a date.";
    throw refuse(`${messageOf(cause).replace(/\.$/, "")}.`, suggestion, cause);
  }
}
