import type { Destination, Source } from "../../src/api/adapter.ts";
import { mergeOptions } from "../../src/options.ts";
import type { Format } from "./format.ts";
import { checkFileRole, DEFAULTS, type FileOptions, type Settings } from "./options.ts";
import { fileSource } from "./read/source.ts";
import { IS_FILE, RESUMES } from "./routes.ts";
import { fileDestination } from "./write/destination.ts";

/** A file with `mode: "read"`: a source, or a destination that gives what it read. */
export type FileReader<Read, Body = unknown> = Source<Read> & Destination<Body, Read>;

/** The source and destination of one format. */
export function fileAdapter<Read>(
  format: Format,
  options: FileOptions,
): Source<Read> & Destination<unknown, void> {
  const settings = mergeOptions<Partial<Settings>>(DEFAULTS, options) as Settings;
  const { path, mode = format.defaultMode, resume } = options;
  return {
    adapterId: `routecraft.adapter.${format.name}`,
    address: typeof path === "string" ? path : undefined,
    checkRole: (role) => checkFileRole(`${format.name}()`, role, options, mode),
    selfContained: true,
    ...{ [IS_FILE]: true, [RESUMES]: resume },
    ...fileSource(format, settings) as Source<Read>,
    ...fileDestination(format, { ...settings, mode }),
  };
}
