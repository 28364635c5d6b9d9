import type { Stats } from "node:fs";
import { emitFile } from "./emit_file.ts";
import { FileRetry, keepPolling } from "./polling.ts";
import { statUnlessMissing } from "./stat.ts";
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

interface Watched {
  stillness: Stillness;
  retry: FileRetry;
  /** The version that was last read, and the hash of what it held if that went well. */
  version?: string | undefined;
  hash?: string | undefined;
}

/**
 * Reads each file when it has stopped changing. It polls by name: the system's events follow the
 * old file after a save-by-rename, differ on each runtime, and never come from a network share.
 */
export function watchFiles(run: Subscription, onReady: () => void): Promise<void> {
  const known = new Map<string, Watched>();
  const readIfChanged = async (path: string, file: Watched): Promise<void> => {
    const stats = await statUnlessMissing(path);
    const stillMs = file.stillness.observe(stats);
    const { version } = file.stillness;
    // After a fault it is read again, and the hash tells whether the route has it already.
    if (file.retry.fault) file.version = undefined;
    if (stillMs < run.settings.settleMs) return;
    if (!stats) return void known.delete(path);
    if (file.version === version) return;
    const { hash } = file;
    [file.version, file.hash] = [version, undefined];
    file.hash = await emitFile(run, path, hash);
  };
  return keepPolling(run, onReady, async () => {
    for (const path of new Set([...await run.files(), ...known.keys()])) {
      if (run.isStopped) return;
      const file = known.get(path) ??
        { stillness: new Stillness(), retry: new FileRetry(run, path) };
      known.set(path, file);
      await file.retry.attempt(() => readIfChanged(path, file));
      if (!run.isGlob) return file.retry.fault;
    }
  });
}
