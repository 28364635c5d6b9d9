import { type ErrorCode, fieldOf, messageOf, RoutecraftError, show } from "../../src/errors.ts";
import { createLogger, type Logger } from "../../src/logging/logger.ts";

const NO_ROOM = "Free some space, then send the message again.";
const DENIED: Cause = ["RC5015", "permission is denied", "Check its owner and its permissions."];

type Cause = [code: ErrorCode, why: string, fix: string];

const CAUSES: Record<string, Cause> = {
  "read ENOENT": ["RC5014", "it does not exist", "Check the path."],
  "write ENOENT": ["RC5014", "its folder does not exist", "Make it, or set createDirs: true."],
  "read EISDIR": ["RC5003", "it is a folder", 'Name a file, or a glob such as "folder/*.csv".'],
  EISDIR: ["RC5003", "it is a folder", "Name a file."],
  ENOTDIR: ["RC5014", "a part of its path is a file, not a folder", "Check the path."],
  EACCES: DENIED,
  EPERM: DENIED,
  EROFS: ["RC5015", "its file system is read-only", "Write somewhere else."],
  EBUSY: ["RC6008", "another program has it locked", "Close it there."],
  ENOSPC: ["RC6008", "the disk is full", NO_ROOM],
  EDQUOT: ["RC6008", "the disk quota is used up", NO_ROOM],
  EFBIG: ["RC6008", "it would be larger than the system allows", "Write to another file."],
};

/** A system error, in words that name the file and the fix. */
export function fileError(action: "read" | "write", path: string, cause: unknown): RoutecraftError {
  if (cause instanceof RoutecraftError) return cause;
  const system = String(fieldOf(cause, "code"));
  const [code, why, suggestion] = CAUSES[`${action} ${system}`] ?? CAUSES[system] ??
    [action === "read" ? "RC6006" : "RC6008", messageOf(cause), "Check the path."];
  return new RoutecraftError(code, `Cannot ${action} ${path}: ${why}.`, {
    cause,
    suggestion,
    details: { path },
  });
}

/** Where bad data is. It becomes the error's `details`. */
export interface Place {
  path: string;
  line?: number | undefined;
  /** The record as it stands in the file. */
  raw?: string | undefined;
  column?: string;
}

export function unreadable(
  place: Place,
  problem: string,
  suggestion: string,
  code: ErrorCode = "RC6006",
): RoutecraftError {
  const { path, line, raw } = place;
  const where = line === undefined ? path : `${path}, line ${line}`;
  const quoted = raw === undefined ? "" : ` The record is ${show(raw.slice(0, 200))}.`;
  return new RoutecraftError(code, `Cannot read ${where}: ${problem}.${quoted}`, {
    suggestion,
    details: { ...place },
  });
}

const OVERWRITTEN = "it was overwritten while it was being read";

export const isOverwritten = (error: unknown): boolean => messageOf(error).includes(OVERWRITTEN);

export function overwritten(path: string): RoutecraftError {
  return unreadable(
    { path },
    OVERWRITTEN,
    "Read it again. To replace a file safely, write a new one and rename it.",
  );
}

/** Whether the system refused or failed, as opposed to the file holding bad data. */
export function isSystemFault(error: unknown): boolean {
  const cause = error instanceof RoutecraftError ? error.cause : error;
  // A network share can fail with a number that the runtime has no name for.
  return /^E[A-Z]+$/.test(String(fieldOf(cause, "code"))) ||
    fieldOf(cause, "syscall") !== undefined;
}

/** Whether the fault is in the file, so that reading it again would not help. */
export function isBadData(error: unknown): boolean {
  return ["RC6004", "RC6006"].includes(String(fieldOf(error, "code"))) && !isSystemFault(error);
}

export type Warn = (message: string) => void;

/** The file that a format is asked to read. */
export interface Origin {
  path: string;
  warn: Warn;
}

const WARNINGS_REMEMBERED = 10_000;

/** Logs each distinct warning once. */
export function warningOnce(logger: Pick<Logger, "warn">): Warn {
  const said = new Set<string>();
  return (message) => {
    if (said.has(message)) return;
    if (said.size === WARNINGS_REMEMBERED) said.clear();
    said.add(message);
    logger.warn(message);
  };
}

/** For a transformer, which is given a body and no context. It logs to standard error. */
export function transformerWarning(): Warn {
  return warningOnce({ warn: (message: unknown) => createLogger().warn(message as string) });
}
