import type { Destination, Source, Transformer } from "../../src/engine/contracts.ts";
import { fieldOf, RoutecraftError, show } from "../../src/errors.ts";
import * as is from "../../src/options.ts";
import { valueAt } from "./dot_path.ts";
import { fileAdapter } from "./file_adapter.ts";
import { badRecord } from "./format.ts";
import { FILE_RULES, type FileOptions } from "./options.ts";

/** `JSON.parse`'s reviver. */
export type Reviver = (key: string, value: unknown) => unknown;
/** `JSON.stringify`'s replacer. */
export type Replacer = Reviver | (string | number)[] | null;

/** The options of `json()` under `transform()`. */
export interface JsonTransformerOptions<Body = unknown, Value = unknown, Next = Value> {
  /** A dot path into the parsed value, such as `data.items[0]`. */
  path?: string;
  /** Gives the JSON text. Default: the body, or its `body` field. */
  from?: (body: Body) => string;
  /** Makes the result from the parsed value. */
  getValue?: (parsed: unknown) => Value;
  /** Makes the next body. Default: the result alone. */
  to?: (body: Body, result: Value) => Next;
}

/** The options of `json()` under `from()` and `to()`. */
export interface JsonFileOptions<Body = unknown> extends Omit<FileOptions<Body>, "chunked"> {
  /** Spaces to indent by when writing. Default 0. */
  indent?: number;
  /** The same as `indent`. */
  space?: number;
  /** Passed to `JSON.parse`. */
  reviver?: Reviver;
  /** Passed to `JSON.stringify`. */
  replacer?: Replacer;
}

/** Either set of options. */
export type JsonOptions = JsonTransformerOptions | JsonFileOptions;
/** `json()` as a transformer. */
export type JsonAdapter<Body = unknown, Next = unknown> = Transformer<Body, Next>;
/** `json()` as a source or a destination. */
export type JsonFileAdapter<Value = unknown, Body = unknown> =
  & Source<Value>
  & Destination<Body, void>;

export const replacerRule: is.Rule = is.either(is.callable, is.list, is.oneOf(null));

export function toJson(body: unknown, replacer?: Replacer, indent?: number): string {
  const text = JSON.stringify(body, replacer as Reviver, indent);
  if (text !== undefined) return text;
  throw new RoutecraftError("RC6007", `A body of ${show(body)} cannot be written as JSON.`, {
    suggestion: "Make the step before return a value.",
  });
}

export function parseJson(
  text: string,
  reviver: Reviver | undefined,
  path: string,
  line?: number,
): unknown {
  try {
    return JSON.parse(text, reviver);
  } catch (error) {
    throw badRecord(path, line, error);
  }
}

/** Reads or writes a JSON file. Under `transform()` it parses the body, and `path` is a dot path. */
export function json<Value = unknown, Body = unknown>(
  options: JsonFileOptions<Body>,
): JsonFileAdapter<Value, Body> & JsonAdapter<unknown, Value>;
/** Parses JSON text in the body. */
export function json<Value = unknown, Body = unknown, Next = Value>(
  options?: JsonTransformerOptions<Body, Value, Next>,
): JsonAdapter<Body, Next>;
export function json(
  options: Partial<JsonFileOptions> & Omit<JsonTransformerOptions, "path"> = {},
): JsonFileAdapter & JsonAdapter {
  const { chunked: _, ...rules } = FILE_RULES;
  is.checkOptions("json()", options, {
    ...rules,
    indent: is.countOrZero,
    space: is.countOrZero,
    reviver: is.callable,
    replacer: replacerRule,
    from: is.callable,
    getValue: is.callable,
    to: is.callable,
  });
  const { path, from, getValue, to, reviver, replacer, mode } = options;
  // Appended documents go one a line, which `jsonl()` reads back.
  const indent = mode === "append" ? 0 : options.indent ?? options.space;
  return {
    ...fileAdapter({
      name: "json",
      defaultMode: "write",
      linewise: true,
      whole: (text, file) => parseJson(text, reviver, file),
      serializer: () => (body) => toJson(body, replacer, indent) + (mode === "append" ? "\n" : ""),
    }, options as FileOptions),
    transform(body) {
      const given = from
        ? from(body)
        : typeof body === "string"
        ? body
        : fieldOf(body, "body") ?? body;
      const parsed = typeof given === "string"
        ? parseJson(given, reviver, "the body as JSON")
        : given;
      const found = typeof path === "string" ? valueAt(parsed, path) : parsed;
      const result = getValue ? getValue(found) : found;
      return to ? to(body, result) : result;
    },
  };
}
