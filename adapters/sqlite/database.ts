import type Process from "node:process";
import type * as Sqlite from "node:sqlite";
import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import { builtin, runtimeName } from "../../src/platform/runtime.ts";

/** `node:sqlite`, or `undefined` where the runtime lacks it. */
export function sqliteModule(): typeof Sqlite | undefined {
  const process = builtin<typeof Process>("node:process");
  if (!process || runtimeName() !== "node") return builtin("node:sqlite");
  // Node 22 calls the module experimental as it loads, which would open every `craft run`.
  const { emitWarning } = process;
  process.emitWarning = () => {};
  try {
    return builtin("node:sqlite");
  } finally {
    process.emitWarning = emitWarning;
  }
}

export function openDatabase(path: string): Sqlite.DatabaseSync {
  const sqlite = sqliteModule();
  if (sqlite) return new sqlite.DatabaseSync(path);
  throw new RoutecraftError("RC6005", `Cannot open ${path}: this runtime has no node:sqlite.`, {
    suggestion: "Run on Deno, or on Node 22.13 or later.",
  });
}

const FULL = /disk is full|ENOSPC/i;

const CAUSES: [RegExp, string, string][] = [
  [/locked|busy/i, "is locked by another process", "Wait for that process, or end it."],
  [/readonly|read-only|EACCES|EROFS/i, "is read-only", "Make it and its folder writable."],
  [
    /not a database|malformed|corrupt/i,
    "is corrupt, or not a database",
    "Restore it from a backup, or move it away to start afresh.",
  ],
  [FULL, "cannot grow, because the disk is full", "Free some space."],
  [
    /unable to open|EISDIR|ENOTDIR|EEXIST/i,
    "cannot be opened",
    "Check that the path names a file in a writable folder.",
  ],
];

export function isLocked(error: unknown): boolean {
  return !(error instanceof RoutecraftError) && CAUSES[0][0].test(messageOf(error));
}

/** SQLite's error, in words that name the file and the fix. `what` is such as `The state file x`. */
export function databaseError(what: string, cause: unknown): RoutecraftError {
  if (cause instanceof RoutecraftError) return cause;
  const text = `${fieldOf(cause, "code")} ${messageOf(cause)}`;
  const [, problem, suggestion] = CAUSES.find(([pattern]) => pattern.test(text)) ?? [];
  return new RoutecraftError("RC6005", `${what} ${problem ?? `failed: ${messageOf(cause)}`}.`, {
    cause,
    suggestion,
    retryable: isLocked(cause) || FULL.test(text),
  });
}
