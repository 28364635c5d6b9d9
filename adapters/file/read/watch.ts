import type { Stats } from "node:fs";
import { emitFile } from "./emit_file.ts";
import { FileRetry, keepPolling, turnAfter } from "./polling.ts";
import { statNow } from "./stat.ts";
import type { Subscription } from "./subscription.ts";

/** How long something has gone unchanged, by this machine's clock and not the file server's. */
export class Stillness {
  /** Changes whenever the file does. */
  version = "";
  #since = 0;

  /** Takes a new look, and gives the milliseconds since the last change that was seen. */
  observe(stats: Stats | undefined): number {
    return this.observeVersion(
      stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : "none",
    );
  }

  observeVersion(version: string): number {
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
    const stats = statNow(path);
    const stillMs = file.stillness.observe(stats);
    const { version } = file.stillness;
    // After a fault it is read again, and the hash tells whether the route has it already.
    if (file.retry.fault) file.version = undefined;
    // A file that comes after this one has left is new, even with the same content.
    if (!stats) file.hash = undefined;
    if (stillMs < run.settings.settleMs) return;
    if (!stats) return void known.delete(path);
    if (file.version === version) return;
    const { hash } = file;
    [file.version, file.hash] = [version, undefined];
    file.hash = await emitFile(run, path, hash);
    if (!statNow(path)) known.delete(path);
  };
  return keepPolling(run, onReady, async () => {
    let looks = 0;
    const paths = await run.finder.find();
    // A path that was waited for may turn out to be a folder.
    if (run.finder.isGlob) known.delete(run.settings.path as string);
    for (const path of new Set([...paths, ...known.keys()])) {
      await turnAfter(looks++);
      if (run.isStopped) return;
      const file = known.get(path) ??
        { stillness: new Stillness(), retry: new FileRetry(run, path) };
      known.set(path, file);
      await file.retry.attempt(() => readIfChanged(path, file));
      if (!run.finder.isGlob) return file.retry.fault;
    }
  });
}
