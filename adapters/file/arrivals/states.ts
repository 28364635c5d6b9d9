import type { Checkpoints, MessagePosition } from "../../../src/kit/mod.ts";
import { isBadData } from "../file_error.ts";
import { HAS_RUN, keyOf, positionIn, VersionedSpace } from "../resume/checkpoints.ts";
import type { Subscription } from "../read/subscription.ts";
import { hashOf, withInput } from "../read/whole.ts";
import { wasStartedBefore } from "../resume/run.ts";
import type { FileState } from "./progress.ts";

/** The last state of a file that was moved, and may yet grow. */
export interface MovedFile extends FileState {
  target: string;
  /** When it was moved, its size then, and the hash of its last bytes. */
  moved: { at: number; size: number; end: string };
}

/** The states of a route's files. With neither `resume` nor `done` they last only for the run. */
export class FileStates {
  /** Holds both the states and the leases of the files. */
  readonly space: string;
  /** The moved files that are still looked at, each with the time of its next look. */
  readonly moved = new Map<MovedFile, number>();
  readonly #run: Subscription;
  readonly #stored: VersionedSpace<FileState> | undefined;
  readonly #inMemory = new Map<string, FileState>();
  /** Files that have left, but whose states the store has not yet let go of. */
  readonly #stale = new Set<string>();
  #hasRun = false;

  constructor(run: Subscription, checkpoints: Checkpoints) {
    const { route: { definition }, settings: { resume, done } } = run;
    this.space = `file-arrivals:${definition.named ? definition.id : ""}`;
    this.#run = run;
    this.#stored = resume || done ? new VersionedSpace(checkpoints, this.space) : undefined;
  }

  keyOf(path: string): string {
    const { address } = this.#run.storage;
    return address ? address + path : keyOf(path);
  }

  async get(path: string): Promise<FileState | undefined> {
    if (this.#stale.has(path)) await this.forget(path);
    return this.#stored ? await this.#stored.get(this.keyOf(path)) : this.#inMemory.get(path);
  }

  async set(state: FileState): Promise<void> {
    if (!this.#stored) this.#inMemory.set(state.path, { ...state });
    await this.#stored?.set(this.keyOf(state.path), state);
  }

  positionOf(path: string, value: () => FileState): MessagePosition {
    return this.#stored!.positionOf(this.keyOf(path), value);
  }

  /** Drops the state of a file that has left. The outputs may now be the only copy of its rows. */
  async forget(path: string): Promise<void> {
    this.#inMemory.delete(path);
    this.#stale.add(path);
    if (!this.#hasRun) await this.#stored?.set(HAS_RUN, {} as FileState);
    this.#hasRun = true;
    await this.#stored?.delete(this.keyOf(path));
    this.#stale.delete(path);
  }

  async noteMoved(file: MovedFile): Promise<void> {
    this.moved.set(file, 0);
    await this.#stored?.set(this.#movedKeyOf(file), file);
  }

  async forgetMoved(file: MovedFile): Promise<void> {
    await this.#stored?.delete(this.#movedKeyOf(file));
    this.moved.delete(file);
  }

  #movedKeyOf({ target, moved }: MovedFile): string {
    return `moved ${moved.at} ${this.keyOf(target)}`;
  }

  /**
   * Decides whether this run goes on from the last, and drops the states that no longer hold. Gives
   * the files whose move had begun.
   */
  async start(present: ReadonlySet<string>): Promise<string[]> {
    const { context, route, storage, finder, settings: { watch, done } } = this.#run;
    if (!this.#stored) return [];
    const all = await this.#stored.all();
    const own = [...all].filter(([key, { path }]) => key !== HAS_RUN && key === this.keyOf(path))
      .map(([, state]) => state);
    const gone: string[] = [];
    for (const { path } of own) {
      if (!present.has(path) && !await storage.stat(path)) gone.push(path);
    }
    const hasArchived = finder.isGlob && (gone.length > 0 || all.has(HAS_RUN));
    const isRestart = wasStartedBefore(this.#run);
    const goesOn = isRestart || (!context.config.fresh &&
      (watch || done ? all.size > 0 : hasArchived || await this.#anyHolds(own, present)));
    if (!isRestart) route.resumed = goesOn;
    if (!goesOn) {
      // Outputs are emptied next. A state that outlived that, by a kill, would skip their rows.
      for (const key of all.keys()) await this.#stored.delete(key);
      return [];
    }
    for (const path of gone) await this.forget(path);
    for (const [key, file] of all as Map<string, MovedFile>) {
      // Routes with no id share a space, so the file must be from this one's folder.
      const isOwn = file.moved && key === this.#movedKeyOf(file) &&
        file.path.startsWith(finder.base);
      if (isOwn) this.moved.set(file, 0);
    }
    return own.filter(({ stage }) => stage === "ended").map(({ path }) => path);
  }

  /** Whether some file still holds what the route has had of it. */
  async #anyHolds(states: FileState[], present: ReadonlySet<string>): Promise<boolean> {
    const run = this.#run;
    for (const { path, file, checkpoint, hash } of states) {
      if (!present.has(path)) continue;
      if ((await run.storage.stat(path))?.version === file) return true;
      const holds = await withInput(
        run,
        path,
        async (input) =>
          checkpoint
            ? !!await positionIn(input, checkpoint)
            : !!hash && await hashOf(input) === hash,
      ).catch((error) => isBadData(error) ? false : Promise.reject(error));
      if (holds) return true;
    }
    return false;
  }
}
