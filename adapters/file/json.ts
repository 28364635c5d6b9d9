import * as is from "../../src/options.ts";
import type { Destination, Source, Transformer } from "../../src/api/adapter.ts";
import { fieldOf } from "../../src/errors.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { bytesOf, isBinary } from "../../src/values/plain.ts";
import { fileAdapter, type FileReader } from "./file_adapter.ts";
import { transformerWarning } from "./file_error.ts";
import { keysOf, valueAt } from "./json/dot_path.ts";
import { itemsIn, noArray } from "./json/items.ts";
import { JSON_RULES, type JsonParseOptions, type Replacer } from "./json/options.ts";
import { parseDocument, parseJson } from "./json/parse.ts";
import { toJson } from "./json/stringify.ts";
import { FILE_RULES, type FileOptions, STANDARD_STREAM, type WholeFileOptions } from "./options.ts";
import { decodeAll } from "./text/decoder.ts";
import { withoutFinalPadding, withoutLeadingNuls } from "./text/padding.ts";
import { refuseMarkup } from "./text/wrong_format.ts";
import { inPieces, isStream } from "./write/content.ts";

/** The options of `json()` under `transform()`. */
export interface JsonTransformerOptions<Body = unknown, Value = unknown, Next = Value>
  extends JsonParseOptions {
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
export interface JsonFileOptions<Body = unknown> extends WholeFileOptions<Body>, JsonParseOptions {
  /** Whether a source streams the items of an array, one message each. Default `false`. */
  chunked?: boolean;
  /** The longest item that is streamed. Default 16 MiB. */
  maxRecordBytes?: number;
  /** How many bytes are read at a time. Default 64 KiB. */
  readBytes?: number;
  /** The dot path of the array to read, such as `data.rows`. Default: the whole document. */
  items?: string;
  /** Spaces to indent by when writing. Default 0. */
  indent?: number;
  /** The same as `indent`. */
  space?: number;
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

/** The items of a stream as one JSON array. */
async function* arrayOf(
  items: AsyncIterable<unknown>,
  replacer: Replacer | undefined,
  indent: number | undefined,
): AsyncIterable<string> {
  let count = 0;
  yield* inPieces(
    items,
    (item) => `${count++ === 0 ? "[" : ","}\n${toJson(item, replacer, indent)}`,
  );
  yield count === 0 ? "[]" : "\n]";
}

/** Streams the items of a JSON array, one message each. A bad item fails alone. */
export function json<Item = unknown>(options: JsonFileOptions & { chunked: true }): Source<Item>;
/** Fetches a JSON file's value, under `to()` or `enrich()` too. */
export function json<Value = unknown, Body = unknown>(
  options: JsonFileOptions<Body> & { mode: "read" },
): FileReader<Value, Body>;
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
  is.checkOptions("json()", options, {
    ...FILE_RULES,
    ...JSON_RULES,
    items: is.text,
    indent: is.countOrZero,
    space: is.countOrZero,
    from: is.callable,
    getValue: is.callable,
    to: is.callable,
  });
  const { path, from, getValue, to, replacer, mode, items } = options;
  const itemKeys = keysOf(items ?? "");
  const itemsOf = (document: unknown, path: string): unknown => {
    const found = valueAt(document, itemKeys);
    if (items && !Array.isArray(found)) throw noArray(path, items);
    return found;
  };
  // Appended documents go one a line, which `jsonl()` reads back.
  const indent = mode === "append" ? 0 : options.indent ?? options.space;
  const endsLine = mode === "append" || path === STANDARD_STREAM;
  const adapter = fileAdapter({
    name: "json",
    defaultMode: "write",
    linewise: true,
    whole(text, origin) {
      refuseMarkup(origin.path, text, "JSON");
      const bare = withoutLeadingNuls(withoutFinalPadding(text));
      return itemsOf(parseDocument(bare, options, origin), origin.path);
    },
    stream: (input, reading) => itemsIn(input, reading, options),
    reread(raw, { [HeadersKeys.FILE_PATH]: path, [HeadersKeys.FILE_LINE]: line }, warn) {
      return parseJson(raw, options, { path: String(path), warn }, Number(line));
    },
    document: (body) => isStream(body) ? arrayOf(body, replacer, indent) : undefined,
    serializer: ({ lineEnd }) => (body) =>
      toJson(body, replacer, indent) + (endsLine ? lineEnd : ""),
  }, options as FileOptions);
  const origin = { path: "the body", warn: transformerWarning() };
  let keys: string[] | undefined;
  const dotPath = (): string[] => keys ??= typeof path === "string" ? keysOf(path) : [];

  return {
    ...adapter,
    checkRole: (role) => role === "transformer" ? void dotPath() : adapter.checkRole!(role),
    transform(body) {
      let given = from ? from(body) : fieldOf(body, "body") ?? body;
      if (isBinary(given)) {
        given = decodeAll(bytesOf(given), { ...origin, encoding: options.encoding });
      }
      const parsed = typeof given === "string"
        ? parseDocument(given.replace(/^\uFEFF/, ""), options, origin)
        : given;
      const found = itemsOf(valueAt(parsed, dotPath()), origin.path);
      const result = getValue ? getValue(found) : found;
      return to ? to(body, result) : result;
    },
  };
}
