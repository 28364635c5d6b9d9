import type { Stats } from "node:fs";
import { fieldOf } from "../../../src/errors.ts";
import { fs } from "../../../src/platform/files.ts";

/** `undefined` if the file cannot be looked at, for any reason. */
export function statOf(path: string): Promise<Stats | undefined> {
  return fs().promises.stat(path).catch(() => undefined);
}

/** `undefined` only if the file is not there. A fault must not pass for a deletion. */
export function statUnlessMissing(path: string): Promise<Stats | undefined> {
  return fs().promises.stat(path).catch((error) => {
    if (["ENOENT", "ENOTDIR"].includes(String(fieldOf(error, "code")))) return undefined;
    throw error;
  });
}
