import type { Destination, Source } from "../../src/engine/contracts.ts";
import { HeadersKeys } from "../../src/engine/headers.ts";
import { checkOptions } from "../../src/options.ts";
import { fileAdapter } from "./file_adapter.ts";
import { toJson } from "./json.ts";
import { linesOf } from "./lines.ts";
import { FILE_RULES, type FileOptions } from "./options.ts";

/** A text file as a source or a destination. */
export type FileAdapter<Body = unknown> = Source<string> & Destination<Body, void>;

/** Streams a text file, one message a line. */
export function file(options: FileOptions & { chunked: true }): Source<string>;
/** Reads or writes a text file. A body that is not text is written as JSON. */
export function file<Body = unknown>(options: FileOptions<Body>): FileAdapter<Body>;
export function file(options: FileOptions): FileAdapter {
  checkOptions("file()", options, FILE_RULES, ["path"]);
  return fileAdapter({
    name: "file",
    defaultMode: "write",
    linewise: false,
    whole: (text) => text,
    async *records(pieces, path) {
      let line = 0;
      for await (const lines of linesOf(pieces)) {
        yield lines.map((body) => ({
          body,
          headers: { [HeadersKeys.FILE_PATH]: path, [HeadersKeys.FILE_LINE]: ++line },
        }));
      }
    },
    serializer: () => (body) => typeof body === "string" ? body : toJson(body),
  }, options);
}
