import {
  type DescMessage,
  fromJson,
  type JsonValue,
  type Message,
  type Registry,
  toJson,
} from "@bufbuild/protobuf";
import { fieldOf, messageOf } from "../../../src/errors.ts";
import type { StandardSchema } from "../../../src/values/standard_schema.ts";
import type { JsonSchema } from "../../schema/json_schema.ts";
import { isObjectInJson } from "./json_schema.ts";

type Validate = StandardSchema["~standard"]["validate"];

/** A Standard Schema that is also a Standard JSON Schema. */
export function standardSchemaOf(json: JsonSchema, validate: Validate): StandardSchema {
  const jsonSchema = { input: () => json, output: () => json };
  const standard = { version: 1, vendor: "waycraft", validate, jsonSchema };
  return { "~standard": standard };
}

/** Reads a tool's arguments as a request. Its rules are left to the interceptors. */
export function requestReader(type: DescMessage, registry: Registry): Validate {
  return (given) => {
    const json = (isObjectInJson(type) ? given : fieldOf(given, "value") ?? null) as JsonValue;
    let value: Message;
    try {
      value = fromJson(type, json, { registry });
    } catch (error) {
      return { issues: [{ message: messageOf(error) }] };
    }
    // Such a number was rounded when it was parsed. Only an integer field refuses its stand-in.
    let rounded = false;
    const probe = JSON.stringify(json, (_, item) => {
      if (!Number.isInteger(item) || Number.isSafeInteger(item)) return item;
      rounded = true;
      return 0.5;
    });
    try {
      if (rounded) fromJson(type, JSON.parse(probe), { registry });
      return { value };
    } catch (error) {
      const field = messageOf(error).match(/field (\S+)/)?.[1] ?? type.typeName;
      return { issues: [{ message: `${field} is too large for a JSON number: send a string` }] };
    }
  };
}

/** A response in MCP's own form, so that no message can be mistaken for content. */
export function resultOf(type: DescMessage, response: Message, registry: Registry): object {
  const value = toJson(type, response, { registry, alwaysEmitImplicit: true });
  const structuredContent = isObjectInJson(type) ? value : { value };
  return {
    content: [{ type: "text", text: JSON.stringify(structuredContent) }],
    structuredContent,
  };
}
