import type { Validator } from "../engine/contracts.ts";
import { type Exchange, lend, takeBack } from "../engine/exchange.ts";
import { plainStep, type StepDefinition } from "../engine/step.ts";
import { checkValue } from "../options.ts";
import {
  isStandardSchema,
  parseWith,
  type SchemaOutput,
  type StandardSchema,
  standardSchema,
} from "../values/standard_schema.ts";
import { adapterCall } from "./adapter_call.ts";
import { setBody } from "./transform.ts";

/** A validator that gives the schema's output, and throws RC5002 with each issue. */
export function schema<Schema extends StandardSchema>(
  given: Schema,
): Validator<unknown, SchemaOutput<Schema>> {
  checkValue("schema()", "the schema", given, standardSchema);
  return { validate: ({ body }) => parseWith(given, body) as SchemaOutput<Schema> };
}

export function schemaStep(given: StandardSchema, operation = "schema"): StepDefinition {
  return plainStep({ operation }, schema(given).validate, setBody);
}

export function validateStep(validator: unknown): StepDefinition {
  // Checked first, because an arktype schema is a function too.
  if (isStandardSchema(validator)) return schemaStep(validator, "validate");
  const { outline, call } = adapterCall<Exchange>("validate", validator, "validator");
  return plainStep(outline, (exchange) => call(lend(exchange)), takeBack);
}
