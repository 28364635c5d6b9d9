import type { AdapterRole } from "../../src/api/adapter.ts";
import type { Exchange } from "../../src/api/exchange.ts";
import { encodingNamed } from "./text/encoding.ts";
import * as is from "../../src/options.ts";

/** The options that every file adapter takes. */
export interface WholeFileOptions<Body = unknown> {
  /**
   * The file, or `"-"` for standard input or output. A source may give a glob, and a destination
   * may compute it for each exchange.
   */
  path: string | ((exchange: Exchange<Body>) => string);
  /** A folder that `path` must resolve inside, links followed. It is a fence, not a base. */
  root?: string;
  /** `write` replaces the file for each exchange, atomically. Default: `append` for `jsonl`, else `write`. */
  mode?: "read" | "write" | "append";
  /** With `append`, empties the file once in a fresh run. Default `false`. */
  truncate?: boolean;
  /** Any label that `TextDecoder` knows. Default: detected, and UTF-8 for a new file. */
  encoding?: string;
  /** Whether a new file starts with a byte-order mark, as Excel wants. Default: only in UTF-16. */
  bom?: boolean;
  /** Whether a destination makes missing folders. Default `false`. */
  createDirs?: boolean;
  /** Whether a source stays open, and reads each file again when it has changed. Default `false`. */
  watch?: boolean;
  /** How often `watch` looks for changes. Default 250. */
  pollIntervalMs?: number;
  /** How long a file must stay unchanged to count as saved. Default 500. */
  settleMs?: number;
  /** The largest file that is read as one message. Default 256 MiB. */
  maxFileBytes?: number;
}

/** The options of a file that is made of records, which can be streamed. */
export interface FileOptions<Body = unknown> extends WholeFileOptions<Body> {
  /** Whether a source streams one message a record, in place of one for the file. Default `false`. */
  chunked?: boolean;
  /**
   * Whether a chunked source keeps a checkpoint, and a rerun goes on from it. It needs a route
   * with an id and a durable state store. With `watch` it tails the file. Default `false`.
   */
  resume?: boolean;
  /** How long a tailed file's last line may lack its line end before it is read. Default 5000. */
  lastLineMs?: number;
  /** The longest record. Default 16 MiB. */
  maxRecordBytes?: number;
  /** How many bytes are read at a time. Default 64 KiB. */
  readBytes?: number;
}

export const DEFAULTS = {
  pollIntervalMs: 250,
  settleMs: 500,
  lastLineMs: 5000,
  maxFileBytes: 256 * 1024 * 1024,
  maxRecordBytes: 16 * 1024 * 1024,
  readBytes: 64 * 1024,
};

/** Options with their defaults filled in. */
export type Settings = FileOptions & typeof DEFAULTS;

export const STANDARD_STREAM = "-";

export const WHOLE_FILE_RULES: Record<keyof WholeFileOptions, is.Rule> = {
  path: is.either(is.text, is.callable),
  root: is.text,
  mode: is.oneOf("read", "write", "append"),
  truncate: is.flag,
  encoding: [
    'a label that TextDecoder knows, such as "utf-8" or "latin1"',
    (label) => typeof label === "string" && encodingNamed(label) !== undefined,
  ],
  bom: is.flag,
  createDirs: is.flag,
  watch: is.flag,
  pollIntervalMs: is.positive,
  settleMs: is.nonNegative,
  maxFileBytes: is.count,
};

export const FILE_RULES: Record<keyof FileOptions, is.Rule> = {
  ...WHOLE_FILE_RULES,
  chunked: is.flag,
  resume: is.flag,
  lastLineMs: is.countOrZero,
  maxRecordBytes: is.count,
  readBytes: ["a whole number from 1 up", (value) => value !== Infinity && is.count[1](value)],
};

export function checkFileRole(
  owner: string,
  role: AdapterRole,
  options: FileOptions,
  mode: string,
): void {
  const refuse = (problem: string, fix: string): never => {
    throw is.badOption(owner, problem, fix);
  };
  const { path, encoding = "utf-8" } = options;
  if (role === "source") {
    if (typeof path !== "string") refuse("a source needs a fixed path", "Give path as a string.");
    if ((options.mode ?? "read") !== "read") {
      refuse(`a source cannot ${options.mode}`, "Remove mode.");
    }
    if (options.resume && !options.chunked) refuse("resume needs chunked", "Set chunked: true.");
    for (const name of ["watch", "resume"] as const) {
      if (options[name] && path === STANDARD_STREAM) {
        refuse(`standard input cannot ${name}`, `Name a file, or remove ${name}.`);
      }
    }
  } else if (role === "destination") {
    is.checkValue(owner, "path", path, FILE_RULES.path);
    for (const name of ["chunked", "watch", "resume"] as const) {
      if (options[name]) refuse(`${name} is for sources`, "Remove it.");
    }
    if (options.truncate && mode !== "append") {
      refuse("truncate needs to append", 'Set mode to "append".');
    }
    if (options.bom && !encodingNamed(encoding)?.startsWith("utf-")) {
      refuse(`${encoding} has no byte-order mark`, "Remove bom or encoding.");
    }
  }
}
