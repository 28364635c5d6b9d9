import type { AdapterRole } from "../../src/api/adapter.ts";
import type { Exchange } from "../../src/api/exchange.ts";
import { encodingNamed } from "./text/encoding.ts";
import * as is from "../../src/options.ts";
import { type FileStorage, isFileStorage } from "./storage/option.ts";

/** How the messages of one file ended. */
export interface FileSummary {
  /** Where the file is, before it is moved. */
  path: string;
  /** How many completed. */
  completed: number;
  /** How many failed. A file that could not be read counts as one. */
  failed: number;
  /** How many were dropped. */
  dropped: number;
  /** Why the file as a whole failed, if it did. */
  error?: string;
}

/** The options that every file adapter takes. */
export interface WholeFileOptions<Body = unknown> {
  /**
   * The file, or `"-"` for standard input or output. A source may give a folder or a glob,
   * and a destination may compute it for each exchange.
   */
  path: string | ((exchange: Exchange<Body>) => string);
  /** Where `path` is: `s3()` or `sftp()`. Default: this machine. */
  storage?: FileStorage | undefined;
  /** A folder that `path` must resolve inside, links followed. It is a fence, not a base. */
  root?: string;
  /** `write` replaces the file for each exchange, atomically. Default: `append` for `jsonl`, else `write`. */
  mode?: "read" | "write" | "append";
  /** With `append`, empties the file once in a fresh run. Default `false`. */
  truncate?: boolean;
  /** With `append`, flushes to the disk before messages are acknowledged. Default `false`. */
  sync?: boolean;
  /** Any label that `TextDecoder` knows. Default: detected, and UTF-8 for a new file. */
  encoding?: string;
  /** Whether a new file starts with a byte-order mark, as Excel wants. Default: only in UTF-16. */
  bom?: boolean;
  /** Whether a destination makes missing folders. Default `false`. */
  createDirs?: boolean;
  /** Whether a source stays open, and reads each file again when it has changed. Default `false`. */
  watch?: boolean;
  /** How often `watch` looks for changes. Default 250, more with many files, and 2000 on a `storage`. */
  pollIntervalMs?: number;
  /** How long a file must stay unchanged to count as saved. Default 500, and 2000 with `done`. */
  settleMs?: number;
  /** The largest file that is read as one message. Default 256 MiB. */
  maxFileBytes?: number;
  /**
   * Whether a source keeps a checkpoint, and a rerun goes on from it. It needs a route with an id
   * and a durable state store. Default `false`.
   */
  resume?: boolean;
  /** With `done` or `failed`, how long a file that cannot be read must stay unchanged to fail. Default 5000. */
  lastLineMs?: number;
  /** What becomes of a file once all its messages have settled. A move never overwrites. */
  done?: { moveTo: string } | "delete";
  /** Where a file goes that cannot be read, or whose one message failed, with `NAME.error.txt`. */
  failed?: { moveTo: string };
  /** An ending such as `".ok"`: `a.csv` is read only once `a.csv.ok` exists. */
  marker?: string;
  /** Is called when a file's messages have settled, and awaited before the file is moved. */
  onFileEnd?: (summary: FileSummary) => unknown;
}

/** The options of a file that is made of records, which can be streamed. */
export interface FileOptions<Body = unknown> extends WholeFileOptions<Body> {
  /** Whether a source streams one message a record, in place of one for the file. Default `false`. */
  chunked?: boolean;
  /** Whether a source keeps a checkpoint. With `chunked` and `watch` it tails the file. Default `false`. */
  resume?: boolean;
  /** How long a last line may lack its line end before it is read, in a tail or with `done`. Default 5000. */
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
export type Settings = FileOptions & typeof DEFAULTS & {
  /** The least pause between two looks of a watch, for each file that it looks at. */
  pollMsPerFile: number;
  /** Whether the user has said how long a sender may stall. */
  hasOwnSettleMs: boolean;
};

export function settingsOf(options: Partial<FileOptions>): Settings {
  return is.mergeOptions<Partial<Settings>>(DEFAULTS, {
    // Each look at a remote storage is a request, which may be billed.
    pollIntervalMs: options.storage && 2000,
    // A file that was moved too early cannot be read again when the rest of it comes.
    settleMs: (options.done || options.failed) && 2000,
    pollMsPerFile: options.pollIntervalMs === undefined ? 1 : 0,
    hasOwnSettleMs: options.settleMs !== undefined,
  }, options) as Settings;
}

const MOVE_TO: is.Rule = [
  '{ moveTo: "a folder" }',
  (value) => is.isRecord(value) && is.text[1](value.moveTo) && Object.keys(value).length === 1,
];
const LIFE_CYCLE = ["done", "failed", "marker", "onFileEnd"] as const;

export const hasLifeCycle = (options: FileOptions): boolean =>
  LIFE_CYCLE.some((name) => options[name]);

export const STANDARD_STREAM = "-";

export const WRITE_ROWS_TOGETHER =
  "Send the rows together, as an array or an async iterable, or put batch() before from() and compute a path for each batch.";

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
  storage: ["what s3() or sftp() gives", isFileStorage],
  sync: is.flag,
  resume: is.flag,
  lastLineMs: is.countOrZero,
  done: is.either(MOVE_TO, ['"delete"', (value) => value === "delete"]),
  failed: MOVE_TO,
  marker: [
    'the ending of a name, such as ".ok"',
    (value) => typeof value === "string" && /^[^\\/]+$/.test(value),
  ],
  onFileEnd: is.callable,
};

export const FILE_RULES: Record<keyof FileOptions, is.Rule> = {
  ...WHOLE_FILE_RULES,
  chunked: is.flag,
  maxRecordBytes: is.count,
  readBytes: ["a whole number from 1 up", (value) => value !== Infinity && is.count[1](value)],
};

export function checkFileRole(
  owner: string,
  role: AdapterRole,
  options: FileOptions,
  mode: string,
  canAppend: boolean,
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
    if (options.sync) refuse("sync is for appending", "Remove it.");
    for (const name of ["watch", "resume", "storage", ...LIFE_CYCLE] as const) {
      if (options[name] && path === STANDARD_STREAM) {
        const verb = name === "watch" || name === "resume" ? name : `take ${name}`;
        refuse(`standard input cannot ${verb}`, `Name a file, or remove ${name}.`);
      }
    }
  } else if (role === "destination") {
    is.checkValue(owner, "path", path, FILE_RULES.path);
    for (const name of ["chunked", "watch", "resume", ...LIFE_CYCLE] as const) {
      if (options[name]) refuse(`${name} is for sources`, "Remove it.");
    }
    if (path === STANDARD_STREAM && (options.storage || options.sync)) {
      refuse("a standard stream takes neither storage nor sync", "Name a file.");
    }
    if (mode === "append" && (options.storage || !canAppend)) {
      const what = options.storage ? `a file on ${options.storage.address}` : "such a file";
      refuse(`${what} cannot be appended to`, WRITE_ROWS_TOGETHER);
    }
    if (options.truncate && mode !== "append") {
      refuse("truncate needs to append", 'Set mode to "append".');
    }
    if (options.bom && !encodingNamed(encoding)?.startsWith("utf-")) {
      refuse(`${encoding} has no byte-order mark`, "Remove bom or encoding.");
    }
  }
}
