import type { Destination, Source } from "../../src/api/adapter.ts";
import type { Format } from "./format.ts";
import { checkFileRole, type FileOptions, settingsOf } from "./options.ts";
import { fileSource } from "./read/source.ts";
import { IS_FILE, RESUMES } from "./routes.ts";
import { fileDestination } from "./write/destination.ts";

/** A file with `mode: "read"`: a source, or a destination that gives what it read. */
export type FileReader<Read, Body = unknown> = Source<Read> & Destination<Body, Read>;

/** The source and destination of one format. `asSource` has the defaults that only a source gets. */
export function fileAdapter<Read>(
  format: Format,
  options: FileOptions,
  asSource: Partial<FileOptions> = {},
): Source<Read> & Destination<unknown, void> {
  const { path, storage, resume, done } = options;
  const { mode = storage ? "write" : format.defaultMode } = options;
  const canAppend = format.serializer !== undefined;
  return {
    adapterId: `routecraft.adapter.${format.name}`,
    address: typeof path === "string" ? (storage?.address ?? "") + path : undefined,
    checkRole: (role) => checkFileRole(`${format.name}()`, role, options, mode, canAppend),
    selfContained: true,
    hasPosition: !!(resume || done),
    endless: !!options.watch,
    ...{ [IS_FILE]: true, [RESUMES]: resume && !done },
    ...fileSource(format, settingsOf({ ...options, ...asSource })) as Source<Read>,
    ...fileDestination(format, settingsOf(options), mode),
  };
}
