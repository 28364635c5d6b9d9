import type { Destination, Source, Transformer } from "../../src/api/adapter.ts";
import type { ExchangeHeaders } from "../../src/api/exchange.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { checkOptions } from "../../src/kit/mod.ts";
import type { FileReader } from "./file_adapter.ts";
import { type Origin, unreadable } from "./file_error.ts";
import { FileRecord, type RecordParser, type Serializer } from "./format.ts";
import { flatRowWriter } from "./json/flat_rows.ts";
import { JSON_RULES, type JsonParseOptions, type Replacer } from "./json/options.ts";
import { mayHaveLongInteger, NOTHING, parseJson } from "./json/parse.ts";
import { toJson } from "./json/stringify.ts";
import { FILE_RULES, type FileOptions, type WholeFileOptions } from "./options.ts";
import { linesOf } from "./text/line_ends.ts";
import { withoutLeadingNuls } from "./text/padding.ts";
import { refuseMarkup } from "./text/wrong_format.ts";
import { type BodyOptions, formatAdapter } from "./transformer.ts";

/** The options of `jsonl()` as a source. */
export interface JsonlSourceOptions
  extends Omit<FileOptions, "mode" | "truncate" | "bom" | "createDirs">, JsonParseOptions {
  /** The file, a glob, or `"-"` for standard input. */
  path: string;
}

/** The options of `jsonl()` as a destination. */
export interface JsonlDestinationOptions<Body = unknown> extends WholeFileOptions<Body> {
  /** Passed to `JSON.stringify`. */
  replacer?: Replacer;
}

/** Options that serve either role. */
export type JsonlCombinedOptions = JsonlSourceOptions & JsonlDestinationOptions;
/** Any of the three. */
export type JsonlOptions = JsonlSourceOptions | JsonlDestinationOptions | JsonlCombinedOptions;

function lineParser(options: JsonParseOptions, origin: Origin): RecordParser {
  const { path } = origin;
  const headers = (line: number): ExchangeHeaders => {
    const place: ExchangeHeaders = {};
    place["routecraft.jsonl.path"] = path;
    place["routecraft.jsonl.line"] = line;
    return place;
  };
  return {
    headers,
    parse({ text, line }) {
      const records: FileRecord[] = [];
      const isPlain = !mayHaveLongInteger(text);
      for (let raw of linesOf(text)) {
        raw = withoutLeadingNuls(raw);
        // Files that were joined keep each part's byte-order mark.
        if (raw.charCodeAt(0) === 0xfeff) raw = raw.slice(1);
        let body: unknown = raw;
        let error: unknown;
        try {
          body = raw === "" ? NOTHING : parseJson(raw, options, origin, line, isPlain);
        } catch (thrown) {
          error = thrown;
        }
        if (body !== NOTHING) records.push(new FileRecord(body, headers(line), error, line));
        line++;
      }
      return { records, line };
    },
  };
}

/** Streams a JSON Lines file, one message a line. A bad line fails alone. */
export function jsonl<Item = unknown>(
  options: JsonlSourceOptions & { chunked: true },
): Source<Item>;
/** Fetches a JSON Lines file as one array, under `to()` or `enrich()` too. */
export function jsonl<Item = unknown, Body = unknown>(
  options: WholeFileOptions<Body> & JsonParseOptions & { mode: "read" },
): FileReader<Item[], Body>;
/** Reads a JSON Lines file as one array, or appends to one. */
export function jsonl<Item = unknown>(
  options: JsonlCombinedOptions,
): Source<Item[]> & Destination<unknown, void>;
/** Appends to a JSON Lines file. An array body gives one line an item. */
export function jsonl<Body = unknown>(
  options: JsonlDestinationOptions<Body>,
): Destination<Body, void>;
/** Under `transform()`, turns values into the bytes of a JSON Lines file. */
export function jsonl(
  options:
    & BodyOptions<JsonlDestinationOptions>
    & { mode: "write" }
    & ({ encoding: string } | { bom: true }),
): Transformer<unknown, Uint8Array>;
/** Under `transform()`, turns values into JSON Lines text. */
export function jsonl(
  options: BodyOptions<JsonlDestinationOptions> & { mode: "write" },
): Transformer<unknown, string>;
/** Under `transform()`, turns JSON Lines text or bytes into an array. */
export function jsonl<Item = unknown>(
  options?: BodyOptions<JsonlSourceOptions> & { mode?: "read" },
): Transformer<unknown, Item[]>;
export function jsonl(
  options: Partial<JsonlDestinationOptions> & Omit<JsonlSourceOptions, "path"> = {},
): unknown {
  checkOptions("jsonl()", options, { ...FILE_RULES, ...JSON_RULES });
  const { replacer } = options;
  return formatAdapter({
    name: "jsonl",
    defaultMode: "append",
    linewise: true,
    hasRows: true,
    records(origin) {
      refuseMarkup(origin.path, origin.head, "JSON Lines");
      if (!/^\s*[[{][ \t]*[\r\n]/.test(origin.head)) return lineParser(options, origin);
      const problem = "it is one JSON document over several lines, not JSON Lines";
      throw unreadable({ path: origin.path }, problem, "Read it with json().");
    },
    reread(raw, { [HeadersKeys.JSONL_PATH]: path, [HeadersKeys.JSONL_LINE]: line }, warn) {
      return parseJson(raw, options, { path: String(path), warn }, Number(line));
    },
    serializer({ lineEnd }) {
      const toLine = (item: unknown): string => toJson(item, replacer) + lineEnd;
      const serialize: Serializer = (body) =>
        Array.isArray(body) ? body.map(toLine).join("") : toLine(body);
      if (!replacer) serialize.writeUtf8 = flatRowWriter(lineEnd);
      return serialize;
    },
  }, options);
}
