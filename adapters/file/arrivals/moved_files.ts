/**
 * Time cannot tell a finished upload from one that has stalled. A sender that goes on after the move
 * writes into the moved file, so that file is looked at again, and put back if it has grown.
 *
 * @module
 */
import { holdLease } from "../../../src/kit/mod.ts";
import { sha256 } from "../../../src/platform/files.ts";
import { fileError } from "../file_error.ts";
import { piecesOf } from "../read/input.ts";
import type { Subscription } from "../read/subscription.ts";
import type { FileStat } from "../storage/storage.ts";
import type { FileState } from "./progress.ts";
import type { FileStates, MovedFile } from "./states.ts";

/** The longest stall that a watch allows for. */
const LONGEST_STALL_MS = 600_000;
const END_BYTES = 4096;

/** Whether a source must make sure by waiting that a file is complete. */
export function mustWait({ storage, settings }: Subscription): boolean {
  const { marker, watch, done, failed } = settings;
  return !storage.isObjectStore && !marker && !!(watch || done || failed);
}

/** Whether a file that has been taken as complete may be an upload that has only stalled. */
export function mayGrow(run: Subscription, { changedAt }: FileStat): boolean {
  return mustWait(run) && Date.now() - changedAt < LONGEST_STALL_MS;
}

/** For a file that is deleted, so that whatever its sender still writes goes nowhere. */
export function warnOfStall({ settings, warn }: Subscription, how: string, fix: string): void {
  if (settings.hasOwnSettleMs) return;
  warn(
    `A file of ${settings.path} is ${how} once it has been unchanged for ${settings.settleMs} ms, ` +
      "so the rest of an upload that stalls for longer is lost. " +
      `Set marker, ${fix}, or set settleMs to say how long a sender may stall.`,
  );
}

/** The hash of the bytes just before `size`. It tells a file that has grown from one that was edited. */
export async function endOf(
  { storage }: Subscription,
  path: string,
  size: number,
): Promise<string> {
  const hash = sha256();
  const input = await storage.open(path);
  try {
    for await (const piece of piecesOf(input, Math.max(0, size - END_BYTES), size)) {
      hash.update(piece);
    }
  } finally {
    await input.close();
  }
  return hash.digest("hex");
}

/** Resolves with whether it is done with the file. */
async function putBack(run: Subscription, states: FileStates, file: MovedFile): Promise<boolean> {
  const { context, storage } = run;
  const { path, target, error, moved: { size, end } } = file;
  const release = await holdLease(context.state, states.space, states.keyOf(path), 0, {});
  if (!release) return false;
  try {
    const stat = await storage.stat(target);
    if (!stat || await endOf(run, target, size) !== end) return true;
    // A newer file of that name goes first.
    if (await storage.stat(path)) return false;
    const { records, completed, failed, dropped, checkpoint } = file;
    const state: FileState = { path, file: "", records, completed, failed, dropped, checkpoint };
    await states.set({ ...state, wasPutBack: true });
    if (await storage.move(target, path, stat, false) !== "moved") {
      await states.forget(path);
      return false;
    }
    if (error !== undefined) await storage.remove(`${target}.error.txt`);
    context.logger.warn(
      `${path} grew after it was moved to ${target}, so it is put back to be read. ` +
        "Its last record may have been cut short. Set marker, or raise settleMs and lastLineMs.",
    );
    return true;
  } finally {
    await release().catch(() => {});
  }
}

/** Looks at the files that were moved lately, each less often as time passes. */
export async function putBackGrownFiles(run: Subscription, states: FileStates): Promise<void> {
  for (const [file, dueAt] of states.moved) {
    const now = Date.now();
    if (run.isStopped) return;
    if (now < dueAt) continue;
    const age = now - file.moved.at;
    states.moved.set(file, now + age / 2);
    try {
      const size = (await run.storage.stat(file.target))?.size ?? -1;
      const isOver = size > file.moved.size
        ? await putBack(run, states, file)
        : size < file.moved.size || age > LONGEST_STALL_MS;
      if (isOver) await states.forgetMoved(file);
    } catch (cause) {
      // The files that wait must not be held up by an archive that cannot be read.
      const { message } = fileError("read", file.target, cause);
      run.warn(`It is not known whether ${file.path} grew after its move. ${message}`);
      if (age > LONGEST_STALL_MS) await states.forgetMoved(file);
    }
  }
}
