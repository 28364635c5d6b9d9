import type { FileHandle } from "node:fs/promises";
import { fs, paths } from "../../../src/platform/files.ts";
import { fileError } from "../file_error.ts";
import { realPath } from "../safe_path.ts";
import type { Pieces, WriteOptions } from "../storage/storage.ts";

async function writeAll(file: FileHandle, pieces: Pieces, signal?: AbortSignal): Promise<void> {
  const write = async (bytes: Uint8Array): Promise<void> => {
    for (let at = 0; at < bytes.length;) {
      at += (await file.write(bytes, at, bytes.length - at)).bytesWritten;
    }
  };
  let written: Promise<void> | undefined;
  try {
    for await (const bytes of pieces) {
      await written;
      signal?.throwIfAborted();
      // It is awaited when the next piece is ready, and must not count as unhandled until then.
      (written = write(bytes)).catch(() => {});
    }
  } finally {
    await written;
  }
}

/** Replaces a file in one step, so that a failure or a crash leaves the old one whole. */
export async function replaceFile(
  path: string,
  pieces: Pieces,
  { createDirs, signal }: WriteOptions,
): Promise<void> {
  const { chmod, mkdir, open, rename, rm, stat } = fs().promises;
  const target = realPath(path);
  const folder = paths().dirname(target);
  // It is hidden, so that a glob that watches the folder does not read it.
  const temporary = paths().join(folder, `.${crypto.randomUUID()}.tmp`);
  try {
    if (createDirs) await mkdir(folder, { recursive: true });
    const old = await stat(path).catch(() => undefined);
    // A device or a pipe must be written to, not swapped for a file.
    if (old && !old.isFile()) {
      const device = await open(path, "w");
      return await writeAll(device, pieces).finally(() => device.close());
    }
    // A rename would get past a file's own protection.
    if (old) await fs().promises.access(target, fs().constants.W_OK);
    const file = await open(temporary, "wx", old?.mode);
    try {
      await writeAll(file, pieces, signal);
      await file.sync();
    } finally {
      await file.close();
    }
    if (old) await chmod(temporary, old.mode & 0o7777).catch(() => {});
    await rename(temporary, target);
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {});
    throw fileError("write", path, error);
  }
}
