import { fs, paths } from "../../src/platform/files.ts";
import { fileError } from "./file_error.ts";

/** Replaces a file in one step, so that a failure or a crash leaves the old one whole. */
export async function replaceFile(
  path: string,
  bytes: Uint8Array,
  createDirs?: boolean,
): Promise<void> {
  const { mkdir, realpath, rename, rm, stat, writeFile } = fs().promises;
  const target = await realpath(path).catch(() => path);
  const temporary = `${target}.${crypto.randomUUID().slice(0, 8)}.tmp`;
  try {
    if (createDirs) await mkdir(paths().dirname(target), { recursive: true });
    const old = await stat(target).catch(() => undefined);
    // A device or a pipe must be written to, not swapped for a file.
    if (old && !old.isFile()) return await writeFile(target, bytes);
    await writeFile(temporary, bytes, { mode: old?.mode, flush: true });
    await rename(temporary, target);
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {});
    throw fileError("write", path, error);
  }
}
