import { globals } from "./runtime.ts";

export function stderrIsTerminal(): boolean {
  return globals.process?.stderr?.isTTY === true;
}

/** Writes one line to standard error, or to the console where there is none. */
export function writeErrorLine(line: string): void {
  const stderr = globals.process?.stderr;
  if (stderr?.write) stderr.write(`${line}\n`);
  else console.error(line);
}
