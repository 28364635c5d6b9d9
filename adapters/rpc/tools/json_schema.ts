import {
  type DescEnum,
  type DescField,
  type DescMessage,
  getOption,
  hasOption,
  ScalarType,
} from "@bufbuild/protobuf";
import { FeatureSet_FieldPresence as Presence } from "@bufbuild/protobuf/wkt";
import * as validate from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import type { JsonSchema } from "../../schema/json_schema.ts";
import type { Comments } from "./comments.ts";
import { keySchema, scalarSchema, type Side, wellKnownSchema } from "./plain_types.ts";
import { admits, allowedValues, celNotes, describe, withRules } from "./rules.ts";

type Rules = validate.FieldRules | undefined;

/** Fields of which at most one may be set. */
interface Choice {
  fields: DescField[];
  required: boolean;
  comment?: string | undefined;
}

function choiceSchema({ fields, required }: Choice): JsonSchema {
  const each = fields.map(({ jsonName }) => ({ required: [jsonName] }));
  return { oneOf: required ? each : [...each, { not: { anyOf: each } }] };
}

function choiceNote({ fields, required, comment }: Choice): string {
  const names = fields.map(({ jsonName }) => jsonName).join(", ");
  return `${comment ?? ""} Set ${required ? "exactly" : "at most"} one of: ${names}.`.trim();
}

function zeroOf(field: DescField): unknown {
  if (field.fieldKind === "enum") return field.enum.values[0].name;
  if (field.fieldKind !== "scalar") return undefined;
  if (field.scalar === ScalarType.BOOL) return false;
  return field.scalar === ScalarType.STRING || field.scalar === ScalarType.BYTES ? "" : 0;
}

function orZero(schema: JsonSchema, field: DescField): JsonSchema {
  const zero = zeroOf(field);
  if (zero === undefined || field.presence !== Presence.IMPLICIT || admits(schema, zero)) {
    return schema;
  }
  const { description, ...rules } = schema;
  return describe({ anyOf: [rules, { const: zero }] }, description);
}

/** Whether a message's JSON is an object, as a tool's arguments and its result must be. */
export function isObjectInJson(message: DescMessage): boolean {
  return (wellKnownSchema(message, "input") ?? { type: "object" }).type === "object";
}

/** The JSON Schema of a message in protobuf's JSON form. Only requests are held to their rules. */
export function jsonSchemaOf(root: DescMessage, side: Side, comments: Comments): JsonSchema {
  const isInput = side === "input";
  const $defs: Record<string, JsonSchema> = {};
  const applied = (rules: Rules): Rules =>
    isInput && rules?.ignore !== validate.Ignore.ALWAYS ? rules : undefined;

  function enumSchema(type: DescEnum, rules: Rules): JsonSchema {
    if (type.typeName === "google.protobuf.NullValue") return { type: "null" };
    const names = allowedValues(type, rules).map(({ name }) => name);
    const notes = names.map((name) => [name, comments.get(`${type.typeName}.${name}`)])
      .filter(([, text]) => text).map((pair) => pair.join(": "));
    const named = { type: "string", enum: names };
    // A value that is newer than the proto has only its number.
    const schema = isInput ? named : { anyOf: [named, { type: "integer" }] };
    return describe(schema, comments.get(type.typeName), ...notes);
  }

  function reference(message: DescMessage): JsonSchema {
    const { typeName } = message;
    if (!Object.hasOwn($defs, typeName)) {
      // The entry comes first, since the message may hold itself.
      Object.assign($defs[typeName] = {}, messageSchema(message, false));
    }
    return { $ref: `#/$defs/${typeName}` };
  }

  function valueSchema(field: DescField, rules: Rules): JsonSchema {
    const base = field.enum
      ? enumSchema(field.enum, rules)
      : field.message
      ? wellKnownSchema(field.message, side) ?? reference(field.message)
      : scalarSchema(field.scalar!, side);
    return withRules(base, rules);
  }

  function fieldSchema(field: DescField, rules: Rules): JsonSchema {
    const type = rules?.type;
    if (field.fieldKind === "list") {
      const items = valueSchema(
        field,
        applied(type?.case === "repeated" ? type.value.items : void 0),
      );
      return withRules({ type: "array", items }, rules);
    }
    if (field.fieldKind !== "map") return valueSchema(field, rules);
    const { keys, values } = type?.case === "map" ? type.value : {} as Record<string, Rules>;
    const names = field.mapKey === ScalarType.STRING
      ? withRules({}, applied(keys))
      : keySchema(field.mapKey);
    return withRules({
      type: "object",
      ...Object.keys(names).length > 0 && { propertyNames: names },
      additionalProperties: valueSchema(field, applied(values)),
    }, rules);
  }

  function messageSchema(message: DescMessage, isRoot: boolean): JsonSchema {
    const own = getOption(message, validate.message);
    const choices: Choice[] = !isInput ? [] : [
      ...message.oneofs.map((oneof) => ({
        fields: oneof.fields,
        required: getOption(oneof, validate.oneof).required,
        comment: comments.get(`${message.typeName}.${oneof.name}`),
      })),
      ...own.oneof.map(({ fields, required }) => ({
        fields: message.fields.filter(({ name }) => fields.includes(name)),
        required,
      })),
    ];
    const required: string[] = [];
    const properties = message.fields.map((field) => {
      const rules = applied(
        hasOption(field, validate.field) ? getOption(field, validate.field) : void 0,
      );
      const schema = fieldSchema(field, rules);
      const isChoice = choices.some(({ fields }) => fields.includes(field));
      // A field with no presence is checked even when it is left out, with its zero as the value.
      const checksZero = rules && field.presence === Presence.IMPLICIT && !isChoice &&
        rules.ignore !== validate.Ignore.IF_ZERO_VALUE;
      if (
        rules?.required || (isInput && field.presence === Presence.LEGACY_REQUIRED) ||
        (checksZero && !admits(schema, zeroOf(field)))
      ) required.push(field.jsonName);
      const shown = rules?.ignore === validate.Ignore.IF_ZERO_VALUE
        ? orZero(schema, field)
        : schema;
      if (field.deprecated) shown.deprecated = true;
      return [field.jsonName, describe(shown, comments.get(`${message.typeName}.${field.name}`))];
    });

    const [first, ...more] = choices.map(choiceSchema);
    const chosen = more.length > 0 ? { allOf: [first, ...more] } : first;
    return describe(
      {
        type: "object",
        properties: Object.fromEntries(properties),
        ...required.length > 0 && { required },
        ...isInput && { additionalProperties: false },
        // Some model APIs refuse a tool with `oneOf` or `allOf` at its root. This says the same.
        ...chosen && isRoot ? { if: chosen, else: false } : chosen,
      },
      comments.get(message.typeName),
      ...choices.map(choiceNote),
      ...isInput ? celNotes(own) : [],
    );
  }

  const known = wellKnownSchema(root, side);
  if (known) {
    if (isObjectInJson(root)) return known;
    return { type: "object", properties: { value: known }, required: ["value"] };
  }
  const schema = messageSchema(root, true);
  return Object.keys($defs).length > 0 ? { ...schema, $defs } : schema;
}
