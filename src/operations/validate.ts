import type { Validator } from "../api/adapter.ts";
import type { Exchange } from "../api/exchange.ts";
import { applyResult, setBody } from "../engine/exchange/results.ts";
import { simpleOperation, type StepDefinition } from "../engine/pipeline/definition.ts";
import { checkValue } from "../options.ts";
import {
  isStandardSchema,
  parseWith,
  type SchemaOutput,
  type StandardSchema,
  standardSchema,
} from "../values/standard_schema.ts";
import { adapterCall } from "./adapter_call.ts";

const SCHEMA_VALIDATORS = /* @__PURE__ */ new WeakSet<object>();

/** A validator that gives the schema's output, and throws RC5002 with each issue. */
export function schema<Schema extends StandardSchema>(
  given: Schema,
): Validator<unknown, SchemaOutput<Schema>> {
  checkValue("schema()", "the schema", given, standardSchema);
  const validator: Validator<unknown, SchemaOutput<Schema>> = {
    validate: ({ body }) => parseWith(given, body) as SchemaOutput<Schema>,
  };
  SCHEMA_VALIDATORS.add(validator);
  return validator;
}

export function schemaStep(given: StandardSchema, operation = "schema"): StepDefinition {
  return simpleOperation(
    { operation, caches: "body for body" },
    "exchange",
    schema(given).validate,
    setBody,
  );
}

export function validateStep(validator: unknown): StepDefinition {
  // Checked first, because an arktype schema is a function too.
  if (isStandardSchema(validator)) return schemaStep(validator, "validate");
  const { outline, call } = adapterCall<Exchange>("validate", validator, "validator");
  return simpleOperation(
    { ...outline, caches: SCHEMA_VALIDATORS.has(validator as object) ? "body for body" : "body" },
    "view",
    call,
    applyResult,
  );
}
