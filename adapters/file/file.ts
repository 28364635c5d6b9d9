import type { Destination, Source } from "../../src/api/adapter.ts";
import type { ExchangeHeaders } from "../../src/api/exchange.ts";
import { checkOptions } from "../../src/kit/mod.ts";
import { bytesOf, isBinary } from "../../src/values/plain.ts";
import { fileAdapter, type FileReader } from "./file_adapter.ts";
import { FileRecord, type RecordParser } from "./format.ts";
import { toJson } from "./json/stringify.ts";
import { FILE_RULES, type FileOptions } from "./options.ts";
import { BYTE_SPELLINGS } from "./text/byte_spellings.ts";
import { linesOf } from "./text/line_ends.ts";
import { withoutLeadingNuls } from "./text/padding.ts";

/** A text file as a source or a destination. */
export type FileAdapter<Body = unknown> = Source<string> & Destination<Body, void>;

function lineParser(path: string): RecordParser {
  const headers = (line: number): ExchangeHeaders => {
    const place: ExchangeHeaders = {};
    place["routecraft.file.path"] = path;
    place["routecraft.file.line"] = line;
    return place;
  };
  return {
    headers,
    parse({ text, line: first }) {
      const records = linesOf(text).map((body, at) =>
        new FileRecord(withoutLeadingNuls(body), headers(first + at), undefined, first + at)
      );
      return { records, line: first + records.length };
    },
  };
}

/** Streams a text file, one message a line. */
export function file(options: FileOptions & { chunked: true }): Source<string>;
/** Fetches a text file, under `to()` or `enrich()` too. */
export function file<Body = unknown>(
  options: FileOptions<Body> & { mode: "read" },
): FileReader<string, Body>;
/** Reads or writes a text file. Bytes are written as they are, and any other body as JSON. */
export function file<Body = unknown>(options: FileOptions<Body>): FileAdapter<Body>;
export function file(options: FileOptions): unknown {
  const spelling = options?.chunked ? undefined : BYTE_SPELLINGS.get(options?.encoding);
  const textOptions = spelling ? { ...options, encoding: undefined } : options;
  checkOptions("file()", textOptions, FILE_RULES, ["path"]);
  return fileAdapter({
    name: "file",
    defaultMode: "write",
    linewise: false,
    whole: (text) => text,
    wholeBytes: spelling?.spell,
    records: ({ path }) => lineParser(path),
    serializer: ({ lineEnd }) => (body) => {
      if (isBinary(body)) return bytesOf(body);
      if (spelling) return spelling.bytes(body);
      const text = typeof body === "string" ? body : toJson(body);
      return lineEnd === "\n" ? text : text.replace(/\r?\n/g, lineEnd);
    },
  }, textOptions);
}
