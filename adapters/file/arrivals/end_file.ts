import { fileError } from "../file_error.ts";
import type { Subscription } from "../read/subscription.ts";
import type { FileStat } from "../storage/storage.ts";
import { endOf, mayGrow, warnOfStall } from "./moved_files.ts";
import type { FileState } from "./progress.ts";
import type { FileStates } from "./states.ts";

/** `orders.csv`, or else `orders.20260325T091500Z.csv`, `orders.20260325T091500Z-2.csv` and so on. */
async function freeName(
  { storage, finder }: Subscription,
  path: string,
  folder: string,
): Promise<string> {
  const wanted = folder.replace(/\/?$/, "/") + path.slice(finder.base.length);
  const [ending] = /(?<=[^/])(?:\.[^./]+)?(?:\.gz)?$/i.exec(wanted)!;
  const stem = wanted.slice(0, wanted.length - ending.length);
  const stamp = new Date().toISOString().replace(/[:-]|\.\d+/g, "");
  for (let tries = 0;; tries++) {
    const name = tries === 0 ? wanted : `${stem}.${stamp}${tries > 1 ? `-${tries}` : ""}${ending}`;
    if (!await storage.stat(name)) return name;
  }
}

/** Resolves with `false` if the file has changed, and so stays. */
async function moveInto(
  folder: string,
  run: Subscription,
  states: FileStates,
  state: FileState,
  stat: FileStat,
): Promise<boolean> {
  const { storage } = run;
  const { path, error } = state;
  const { size } = stat;
  // A file that cannot be read now fails in its move, if it cannot be moved either.
  const end = mayGrow(run, stat) && await endOf(run, path, size).catch(() => undefined);
  for (let isRepeat = state.target !== undefined;; isRepeat = false) {
    // The name is stored first, so that a move that a kill cuts off is not made a second time.
    if (!isRepeat) {
      state.target = await freeName(run, path, folder);
      await states.set(state);
    }
    const target = state.target!;
    try {
      if (error !== undefined) {
        const reason = [new TextEncoder().encode(`${error}\n`)];
        await storage.write(`${target}.error.txt`, reason, { createDirs: true });
      }
      const result = await storage.move(path, target, stat, isRepeat);
      if (result === "moved") break;
      if (error !== undefined) await storage.remove(`${target}.error.txt`);
      if (result === "has changed") return false;
    } catch (cause) {
      throw fileError("write", target, cause);
    }
  }
  if (!end) return true;
  const target = state.target!;
  await states.noteMoved({ ...state, target, moved: { at: Date.now(), size, end } });
  if (!storage.address && (await storage.stat(target))?.version !== stat.version) {
    warnOfStall(run, `copied to ${folder} and deleted`, "keep both on one file system");
  }
  return true;
}

/** Resolves with `false` if the file has changed, and so stays. */
async function remove(run: Subscription, path: string, stat: FileStat): Promise<boolean> {
  if (mayGrow(run, stat)) warnOfStall(run, "deleted", "use done: { moveTo }");
  try {
    return await run.storage.remove(path, stat) !== "has changed";
  } catch (cause) {
    throw fileError("write", path, cause);
  }
}

/**
 * Tells `onFileEnd` of a file whose messages have settled, and moves or deletes it. Each step is
 * stored, so a later run does only what is left. Resolves with what became of the file.
 */
export async function endFile(
  run: Subscription,
  states: FileStates,
  state: FileState,
  stat: FileStat,
): Promise<"left" | "stayed" | "changed"> {
  const { storage, settings: { done, failed: quarantine, marker, onFileEnd } } = run;
  const { path, completed, failed, dropped, error } = state;
  const then = error === undefined ? done : quarantine;
  const hasChanged = async (): Promise<boolean> => {
    const now = then && await storage.stat(path);
    return !!now && now.version !== state.file;
  };
  if (state.stage !== "ended") {
    if (await hasChanged()) return "changed";
    if (onFileEnd) {
      // A file that fails and stays is tried again by the next run.
      if (error === undefined || then) await states.set({ ...state, stage: "settled" });
      await onFileEnd({
        path,
        completed,
        failed,
        dropped,
        ...error === undefined ? {} : { error },
      });
    }
    if (error !== undefined && !then) return "stayed";
    state.stage = "ended";
  }
  if (typeof then !== "object" || marker) await states.set(state);
  if (!then) return "stayed";
  const now = await storage.stat(path);
  let hasLeft = !now || now.version === state.file;
  // The marker goes first. Left behind, it would vouch for the next file of that name.
  if (hasLeft && marker) await storage.remove(path + marker);
  if (hasLeft && now) {
    hasLeft = then === "delete"
      ? await remove(run, path, stat)
      : await moveInto(then.moveTo, run, states, state, stat);
  }
  if (hasLeft) await states.forget(path);
  else await states.set({ ...state, stage: undefined, target: undefined, error: undefined });
  return hasLeft ? "left" : "changed";
}
