import { existsSync, statSync } from "node:fs";
import process from "node:process";
import { parseEnv } from "node:util";
import { UsageError } from "./command.ts";

/** Loads `.env` and then `.env.local`, or only the named file. The real environment wins over both. */
export async function loadEnvFiles(named: string | undefined): Promise<void> {
  if (named && !existsSync(named)) throw new UsageError(`The --env file ${named} does not exist.`);
  // A Python project's `.env` is often a folder.
  const usual = [".env", ".env.local"].filter((path) =>
    statSync(path, { throwIfNoEntry: false })?.isFile()
  );
  const values: Record<string, string | undefined> = {};
  for (const path of named ? [named] : usual) {
    const { readText } = await import("../../adapters/file/read/whole.ts");
    // There is no option to set here, and no logger before the environment is known.
    const text = await readText(path, (warning) => {
      console.error(warning.replace("set encoding", "save it with the encoding UTF-8"));
    });
    Object.assign(values, parseEnv(text.replace(/\r\n?/g, "\n")));
  }
  for (const [name, value] of Object.entries(values)) process.env[name] ??= value;
}
