import type { Stats } from "node:fs";
import type { CraftContext } from "../../../src/api/context.ts";
import { fieldOf } from "../../../src/errors.ts";
import { fs, paths } from "../../../src/platform/files.ts";
import { fileError } from "../file_error.ts";
import { FileInput, openInput } from "../read/input.ts";
import { checkedForOverwrite } from "../read/overwrite_check.ts";
import { statNow, statOf, statUnlessMissing } from "../read/stat.ts";
import { replaceFile } from "../write/replace_file.ts";
import type { FileStorage } from "./option.ts";
import {
  type FileStat,
  type FolderEntry,
  type MoveResult,
  openStorage,
  type Storage,
} from "./storage.ts";

/** The version leaves out ctime, which the first half of a move changes. */
function fileStatOf(stats: Stats): FileStat {
  const { ino, size, mtimeMs, ctimeMs } = stats;
  const changedAt = Math.max(mtimeMs, ctimeMs);
  return { isFolder: stats.isDirectory(), size, version: `${ino} ${size} ${mtimeMs}`, changedAt };
}

/** For a watch of many files. One that cannot be looked at is given, so that its read says why. */
export function statAtOnce(path: string): FileStat | undefined {
  try {
    const stats = statNow(path);
    return stats && fileStatOf(stats);
  } catch {
    return { isFolder: false, size: 0, version: "unknown", changedAt: 0 };
  }
}

async function list(folder: string): Promise<FolderEntry[]> {
  const place = folder || ".";
  const entries = await fs().promises.readdir(place, { withFileTypes: true }).catch((error) => {
    if (fieldOf(error, "code") === "ENOENT") return [];
    throw fileError("read", place, error);
  });
  const found: FolderEntry[] = [];
  for (const entry of entries) {
    const { name } = entry;
    const isLink = entry.isSymbolicLink();
    const target = isLink ? await statOf(folder + name) : entry;
    if (target?.isFile()) found.push({ name, kind: "file" });
    else if (target?.isDirectory()) {
      found.push({ name, kind: isLink ? "link to a folder" : "folder" });
    }
  }
  return found;
}

/** Gives the file its new name. A link comes first, since only that can refuse to overwrite. */
async function linkOrCopy(from: string, to: string): Promise<void> {
  const { link, lstat, rename } = fs().promises;
  // A relative link would lead nowhere from its new folder.
  if (!(await lstat(from)).isSymbolicLink()) {
    try {
      return await link(from, to);
    } catch (error) {
      if (fieldOf(error, "code") === "EEXIST") throw error;
    }
    // Linux refuses a link to another user's file. A copy would miss what its writer adds later.
    if (await statOf(to)) throw { code: "EEXIST" };
    try {
      return await rename(from, to);
    } catch (error) {
      if (fieldOf(error, "code") !== "EXDEV") throw error;
    }
  }
  const copy = paths().join(paths().dirname(to), `.${crypto.randomUUID()}.tmp`);
  await replaceFile(copy, fs().createReadStream(from), {});
  try {
    if (await statOf(to)) throw { code: "EEXIST" };
    await fs().promises.chmod(copy, (await fs().promises.stat(from)).mode & 0o777).catch(() => {});
    await rename(copy, to);
  } finally {
    await fs().promises.rm(copy, { force: true });
  }
}

async function move(
  from: string,
  to: string,
  { version }: FileStat,
  isRepeat: boolean,
): Promise<MoveResult> {
  const { mkdir, unlink } = fs().promises;
  await mkdir(paths().dirname(to), { recursive: true });
  try {
    await linkOrCopy(from, to);
  } catch (error) {
    if (fieldOf(error, "code") !== "EEXIST") throw error;
    // Only a link is surely this file. After a cut-off copy, a second one does no harm.
    const [there, here] = [await statOf(to), await statOf(from)];
    if (!isRepeat || there?.ino !== here?.ino || there?.dev !== here?.dev) return "name is taken";
  }
  const now = await statUnlessMissing(from);
  if (!now) return "moved";
  const hasChanged = fileStatOf(now).version !== version;
  // The new name of a file that was replaced meanwhile holds what was read, and so it stays.
  if (!hasChanged) await unlink(from);
  else if ((await statOf(to))?.ino === now.ino) await unlink(to);
  return hasChanged ? "has changed" : "moved";
}

/** The file system of this machine. */
export const localDisk: Storage = {
  address: "",
  list,
  async stat(path) {
    const stats = await statUnlessMissing(path);
    return stats && fileStatOf(stats);
  },
  async open(path, signal) {
    const input = await openInput(path, signal);
    try {
      return input instanceof FileInput ? await checkedForOverwrite(input, path) : input;
    } catch (error) {
      await input.close();
      throw error;
    }
  },
  write: replaceFile,
  move,
  remove: (path) => fs().promises.rm(path, { force: true }),
};

/** The storage that the `storage` option names. */
export function storageIn(context: CraftContext, option: FileStorage | undefined): Storage {
  return option ? openStorage(context, option) : localDisk;
}
