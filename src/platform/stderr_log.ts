import { jsonLine, readableLine } from "../logging/format.ts";
import { readEnv, readLogSetting } from "./env.ts";
import { fs, paths } from "./files.ts";
import { globals } from "./runtime.ts";

/** The `LOG_FILE` that could not be written, which is said once. */
let unwritable: string | undefined;

function logToFile(path: string, line: string): boolean {
  try {
    if (!fs().existsSync(path)) fs().mkdirSync(paths().dirname(path), { recursive: true });
    fs().appendFileSync(path, `${line}\n`);
    return true;
  } catch (error) {
    if (unwritable !== path) console.error(`Cannot write LOG_FILE, so the log goes here: ${error}`);
    unwritable = path;
    return false;
  }
}

/** Writes an entry to `LOG_FILE` if that is set, else to standard error or the console. */
export function logToStderr(level: string, fields: Record<string, unknown>, message: string): void {
  const path = readLogSetting("FILE");
  if (path && logToFile(path, jsonLine(level, fields, message))) return;
  const stderr = globals.process?.stderr;
  const line = stderr?.isTTY
    ? readableLine(level, fields, message, !readEnv("NO_COLOR"))
    : jsonLine(level, fields, message);
  if (stderr?.write) stderr.write(`${line}\n`);
  else console.error(line);
}
