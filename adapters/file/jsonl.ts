import type { Destination, Source } from "../../src/engine/contracts.ts";
import { HeadersKeys } from "../../src/engine/headers.ts";
import { callable, checkOptions } from "../../src/options.ts";
import { fileAdapter } from "./file_adapter.ts";
import type { FileRecord } from "./format.ts";
import { parseJson, type Replacer, replacerRule, type Reviver, toJson } from "./json.ts";
import { linesOf } from "./lines.ts";
import { FILE_RULES, type FileOptions } from "./options.ts";

/** The options of `jsonl()` as a source. */
export interface JsonlSourceOptions extends Pick<FileOptions, "encoding" | "chunked"> {
  /** The file. */
  path: string;
  /** Passed to `JSON.parse`. */
  reviver?: Reviver;
}

/** The options of `jsonl()` as a destination. */
export interface JsonlDestinationOptions<Body = unknown>
  extends Omit<FileOptions<Body>, "chunked"> {
  /** Passed to `JSON.stringify`. */
  replacer?: Replacer;
}

/** Options that serve either role. */
export type JsonlCombinedOptions = JsonlSourceOptions & JsonlDestinationOptions;
/** Any of the three. */
export type JsonlOptions = JsonlSourceOptions | JsonlDestinationOptions | JsonlCombinedOptions;

/** Streams a JSON Lines file, one message a line. A bad line fails alone. */
export function jsonl<Item = unknown>(
  options: JsonlSourceOptions & { chunked: true },
): Source<Item>;
/** Reads a JSON Lines file as one array, or appends to one. */
export function jsonl<Item = unknown>(
  options: JsonlCombinedOptions,
): Source<Item[]> & Destination<unknown, void>;
/** Appends to a JSON Lines file. An array body gives one line an item. */
export function jsonl<Body = unknown>(
  options: JsonlDestinationOptions<Body>,
): Destination<Body, void>;
export function jsonl(
  options: JsonlDestinationOptions & Omit<JsonlSourceOptions, "path">,
): Source & Destination {
  checkOptions("jsonl()", options, { ...FILE_RULES, reviver: callable, replacer: replacerRule }, [
    "path",
  ]);
  const { reviver, replacer } = options;
  const toLine = (item: unknown): string => `${toJson(item, replacer)}\n`;
  return fileAdapter({
    name: "jsonl",
    defaultMode: "append",
    linewise: true,
    whole: (text, path) =>
      text.split("\n").flatMap((line, at) =>
        line.trim() ? [parseJson(line, reviver, path, at + 1)] : []
      ),
    async *records(pieces, path) {
      let line = 0;
      for await (const lines of linesOf(pieces)) {
        const records: FileRecord[] = [];
        for (const text of lines) {
          const headers = { [HeadersKeys.JSONL_PATH]: path, [HeadersKeys.JSONL_LINE]: ++line };
          try {
            if (text.trim()) records.push({ body: parseJson(text, reviver, path, line), headers });
          } catch (error) {
            records.push({ body: text, headers, error });
          }
        }
        yield records;
      }
    },
    serializer: () => (body) => Array.isArray(body) ? body.map(toLine).join("") : toLine(body),
  }, options);
}
