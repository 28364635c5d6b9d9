import { type ErrorCode, fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";

const CAUSES: Record<string, [ErrorCode, string]> = {
  ENOENT: ["RC5014", "it does not exist"],
  EISDIR: ["RC5003", "it is a folder"],
  EACCES: ["RC5015", "permission is denied"],
  ENOSPC: ["RC6008", "the disk is full"],
};

/** A system error, in words that name the file and the fix. */
export function fileError(action: "read" | "write", path: string, cause: unknown): RoutecraftError {
  if (cause instanceof RoutecraftError) return cause;
  const system = String(fieldOf(cause, "code"));
  if (system === "ENOENT" && action === "write") {
    const suggestion = "Make it, or set createDirs: true.";
    return new RoutecraftError("RC5014", `Cannot write ${path}: its folder does not exist.`, {
      cause,
      suggestion,
    });
  }
  const [code, why] = CAUSES[system] ?? [action === "read" ? "RC6006" : "RC6008", messageOf(cause)];
  return new RoutecraftError(code, `Cannot ${action} ${path}: ${why}.`, {
    cause,
    suggestion: "Check the path.",
  });
}
