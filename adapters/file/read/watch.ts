import type { Stats } from "node:fs";
import { fs } from "../../../src/platform/files.ts";
import { pause } from "../../../src/resilience/sleep.ts";
import { emitFile } from "./emit_file.ts";
import type { Subscription } from "./subscription.ts";

/** How long something has gone unchanged, by this machine's clock and not the file server's. */
export class Stillness {
  /** Changes whenever the file does. */
  version = "";
  #since = 0;

  /** Takes a new look, and gives the milliseconds since the last change that was seen. */
  observe(stats: Stats | undefined): number {
    const version = stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : "none";
    if (version !== this.version) [this.version, this.#since] = [version, Date.now()];
    return Date.now() - this.#since;
  }
}

export function statOf(path: string): Promise<Stats | undefined> {
  return fs().promises.stat(path).catch(() => undefined);
}

/**
 * Reads each file when it has stopped changing. It polls by name: the system's events follow the
 * old file after a save-by-rename, differ on each runtime, and never come from a network share.
 */
export async function watchFiles(run: Subscription): Promise<void> {
  const { pollIntervalMs, settleMs } = run.settings;
  const known = new Map<string, { stillness: Stillness; version?: string; hash?: string }>();
  do {
    for (const path of new Set([...await run.files(), ...known.keys()])) {
      if (run.isStopped) return;
      if (!known.has(path)) known.set(path, { stillness: new Stillness() });
      const file = known.get(path)!;
      const stats = await statOf(path);
      if (file.stillness.observe(stats) < settleMs) continue;
      if (!stats) known.delete(path);
      else if (file.version !== file.stillness.version) {
        file.version = file.stillness.version;
        file.hash = await emitFile(run, path, file.hash);
      }
    }
  } while (await pause(pollIntervalMs, run.signal));
}
