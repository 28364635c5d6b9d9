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

/**
 * `statUnlessMissing` for a watch, which asks it of every file again and again. The round trip to
 * another thread costs several times as much as the look itself.
 */
export function statNow(path: string): Stats | undefined {
  try {
    return fs().statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (fieldOf(error, "code") === "ENOTDIR") return undefined;
    throw error;
  }
}

export function readAt(file: number, offset: number, length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  return bytes.subarray(0, fs().readSync(file, bytes, 0, length, offset));
}
