import { jsonLine, readableLine } from "../logging/format.ts";
import { readEnv } from "./env.ts";
import { globals } from "./runtime.ts";

/** Writes an entry to standard error, or to the console where there is none. */
export function logToStderr(level: string, fields: Record<string, unknown>, message: string): void {
  const stderr = globals.process?.stderr;
  const line = stderr?.isTTY
    ? readableLine(level, fields, message, !readEnv("NO_COLOR"))
    : jsonLine(level, fields, message);
  if (stderr?.write) stderr.write(`${line}\n`);
  else console.error(line);
}
