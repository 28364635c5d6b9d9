// protovalidate's rules as JSON Schema. A rule that it has no word for goes into the description.
import { type DescEnum, toJson } from "@bufbuild/protobuf";
import {
  type FieldRules,
  FieldRulesSchema,
  type Rule,
} from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import type { JsonSchema } from "../../schema/json_schema.ts";

/** The rules of one type, in JSON, such as `{ minLen: "3" }`. */
type Rules = Record<string, unknown>;

const NUMERIC = /^(float|double|[su]?int\d+|s?fixed\d+)$/;
const BOUNDS = { gt: "exclusiveMinimum", gte: "minimum", lt: "exclusiveMaximum", lte: "maximum" };
const COUNTS: Record<string, string[]> = {
  minLen: ["minLength"],
  maxLen: ["maxLength"],
  len: ["minLength", "maxLength"],
  minItems: ["minItems"],
  maxItems: ["maxItems"],
  minPairs: ["minProperties"],
  maxPairs: ["maxProperties"],
};
const FORMATS: Record<string, string> = {
  email: "email",
  hostname: "hostname",
  ipv4: "ipv4",
  ipv6: "ipv6",
  uri: "uri",
  uriRef: "uri-reference",
  uuid: "uuid",
};
/** Every schema here holds these already, or they are applied to a field's items. */
const IMPLIED = ["definedOnly", "finite", "strict", "items", "keys", "values"];

const escaped = (text: unknown): string => String(text).replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");

export function describe(schema: JsonSchema, ...texts: unknown[]): JsonSchema {
  const description = [...texts, schema.description].filter(Boolean).join("\n");
  return description ? { ...schema, description } : schema;
}

export function celNotes({ cel, celExpression }: { cel: Rule[]; celExpression: string[] }) {
  return [...cel.map(({ message, expression }) => message || expression), ...celExpression]
    .map((text) => `Rule: ${text}`);
}

/** The rules are RE2, which has forms that JSON Schema's dialect lacks. */
function compiles(pattern: unknown): boolean {
  try {
    return !!new RegExp(String(pattern), "u");
  } catch {
    return false;
  }
}

function stringKeywords(name: string, value: unknown): JsonSchema | undefined {
  if (name === "pattern") return compiles(value) ? { pattern: value } : undefined;
  if (name === "prefix") return { pattern: `^${escaped(value)}` };
  if (name === "suffix") return { pattern: `${escaped(value)}$` };
  if (name === "contains") return { pattern: escaped(value) };
  if (name === "notContains") return { not: { pattern: escaped(value) } };
  return FORMATS[name] ? { format: FORMATS[name] } : undefined;
}

function boundsOf(rules: Rules): JsonSchema {
  const [low, high] = [["gt", "gte"], ["lt", "lte"]].map((names) =>
    Object.fromEntries(
      names.filter((name) => Number.isFinite(Number(rules[name])))
        .map((name) => [BOUNDS[name as "gt"], Number(rules[name])]),
    )
  );
  // A lower bound above the upper one asks for a value outside them.
  const isOutside = Object.values(low)[0] > Object.values(high)[0];
  return isOutside ? { anyOf: [low, high] } : { ...low, ...high };
}

function keywordsOf(kind: string, name: string, value: unknown): JsonSchema | undefined {
  if (COUNTS[name] && kind !== "bytes") {
    return Object.fromEntries(COUNTS[name].map((keyword) => [keyword, Number(value)]));
  }
  if (name === "unique") return { uniqueItems: true };
  if (name === "example") return { examples: value };
  const isNumber = NUMERIC.test(kind);
  if (isNumber || kind === "string" || kind === "bool") {
    // A 64-bit integer may be given as a number too.
    const values = [value].flat().flatMap((each) =>
      kind.endsWith("64") && Number.isSafeInteger(Number(each)) ? [Number(each), each] : [each]
    );
    if (name === "const" || name === "in") return { enum: values };
    if (name === "notIn") return { not: { enum: values } };
  }
  return kind === "string" ? stringKeywords(name, value) : undefined;
}

/** The names that the rules leave of an enum. */
export function allowedValues(type: DescEnum, rules?: FieldRules): DescEnum["values"] {
  if (rules?.type.case !== "enum") return type.values;
  const { value } = rules.type;
  const only = Object.hasOwn(value, "const") ? [value.const] : value.in;
  return type.values.filter(({ number }) =>
    (only.length === 0 || only.includes(number)) && !value.notIn.includes(number)
  );
}

export function withRules(base: JsonSchema, rules: FieldRules | undefined): JsonSchema {
  if (!rules) return base;
  const schema = { ...base };
  const notes = celNotes(rules);
  const kind = rules.type.case;
  const given = kind && kind !== "enum"
    ? (toJson(FieldRulesSchema, rules) as Record<string, Rules>)[kind]
    : {};
  for (const [name, value] of Object.entries(given)) {
    if (IMPLIED.includes(name) || (value === false && name !== "const")) continue;
    if (NUMERIC.test(kind!) && name in BOUNDS) continue;
    const keywords = keywordsOf(kind!, name, value);
    if (!keywords) notes.push(`Rule: ${kind}.${name} = ${JSON.stringify(value)}`);
    else if (Object.keys(keywords).some((keyword) => keyword in schema)) {
      schema.allOf = [...schema.allOf as JsonSchema[] ?? [], keywords];
    } else Object.assign(schema, keywords);
  }
  if (kind && NUMERIC.test(kind)) {
    const bounds = boundsOf(given);
    if ("exclusiveMinimum" in bounds) delete schema.minimum;
    if ("exclusiveMaximum" in bounds) delete schema.maximum;
    Object.assign(schema, bounds);
  }
  const description = [base.description, ...notes].filter(Boolean).join("\n");
  return description ? { ...schema, description } : schema;
}

/** Whether `zero`, which a field has when it is left out, passes a schema that `withRules` made. */
export function admits(schema: JsonSchema, zero: unknown): boolean {
  const { minLength, minItems, minProperties, format, pattern, not, allOf, anyOf } = schema;
  const { minimum = 0, maximum = 0, exclusiveMinimum = -1, exclusiveMaximum = 1 } =
    schema as Record<
      string,
      number
    >;
  const passes = (part: JsonSchema): boolean => admits(part, zero);
  return !(minLength || minItems || minProperties) && (!format || format === "uri-reference") &&
    minimum <= 0 && maximum >= 0 && exclusiveMinimum < 0 && exclusiveMaximum > 0 &&
    (!pattern || zero !== "" || new RegExp(pattern as string, "u").test("")) &&
    ((schema.enum as unknown[])?.includes(zero) ?? true) &&
    (!not || !passes(not as JsonSchema)) &&
    ((allOf as JsonSchema[])?.every(passes) ?? true) &&
    ((anyOf as JsonSchema[])?.some(passes) ?? true);
}
