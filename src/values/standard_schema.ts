import { fieldOf, RoutecraftError } from "../errors.ts";
import type { Rule } from "../options.ts";
import { after, type MaybePromise } from "./maybe_promise.ts";

/** One reason why a value does not match a schema. */
export interface SchemaIssue {
  /** What is wrong. */
  readonly message: string;
  /** Where in the value. */
  readonly path?: ReadonlyArray<PropertyKey | { readonly key: PropertyKey }> | undefined;
}

/** A schema from any library that follows Standard Schema, such as zod, valibot or arktype. */
export interface StandardSchema<Output = unknown> {
  /** The part of the schema that the standard defines. */
  readonly "~standard": {
    readonly vendor: string;
    readonly validate: (value: unknown) => MaybePromise<
      | { readonly value: Output; readonly issues?: undefined }
      | { readonly issues: ReadonlyArray<SchemaIssue> }
    >;
    readonly types?: { readonly input: unknown; readonly output: Output } | undefined;
  };
}

/** The type of the values that a schema gives. */
export type SchemaOutput<S> = S extends StandardSchema<infer Output> ? Output : never;

const ISSUES_IN_MESSAGE = 20;

export function isStandardSchema(value: unknown): value is StandardSchema {
  return typeof fieldOf(fieldOf(value, "~standard"), "validate") === "function";
}

export const standardSchema: Rule = [
  "a Standard Schema (zod, valibot, arktype and others)",
  isStandardSchema,
];

/** The schema's output for `value`. Throws RC5002, with `details.issues`, if it does not match. */
export function parseWith<T>(
  schema: StandardSchema<T>,
  value: unknown,
  action = "Validation",
): T | Promise<T> {
  return after(schema["~standard"].validate(value), (result) => {
    if (!result.issues) return result.value;
    const issues = Array.from(result.issues, ({ message, path = [] }) => ({
      path: Array.from(path, (at) => String(typeof at === "object" ? at.key : at)).join("."),
      message,
    }));
    const lines = issues.slice(0, ISSUES_IN_MESSAGE)
      .map(({ path, message }) => path ? `"${path}": ${message}` : message);
    if (issues.length > lines.length) lines.push(`and ${issues.length - lines.length} more`);
    throw new RoutecraftError("RC5002", `${action} failed: ${lines.join("; ")}`, {
      details: { issues },
    });
  });
}
