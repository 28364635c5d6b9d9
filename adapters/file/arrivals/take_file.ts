import { messageOf, RoutecraftError } from "../../../src/errors.ts";
import { holdLease, pause } from "../../../src/kit/mod.ts";
import { isBadData, isOverwritten } from "../file_error.ts";
import { failFile, type Subscription } from "../read/subscription.ts";
import { checkInside } from "../safe_path.ts";
import type { FileStat } from "../storage/storage.ts";
import { endFile } from "./end_file.ts";
import { mustWait } from "./moved_files.ts";
import { type FileState, Progress } from "./progress.ts";
import { type FileRead, readFile } from "./read_file.ts";
import type { FileStates } from "./states.ts";

const LOOK_AGAIN_MS = 250;

/** What became of a file. It is `held` if another replica has it. */
export type Taken = "left" | "stayed" | "changed" | "held" | "unmarked" | "stopped";

/** A file as the last listing showed it. */
export interface Arrival {
  path: string;
  version: string;
  /** How long it has been unchanged by now. */
  stillMs(): number;
  /** Whether it had left and has come back, so that the same content counts as new. */
  isNew: boolean;
}

/** Takes one version of one file through its life: the claim, the read, the summary and the move. */
export class FileTake {
  readonly #run: Subscription;
  readonly #states: FileStates;
  readonly #arrival: Arrival;
  #read: FileRead | undefined;

  constructor(run: Subscription, states: FileStates, arrival: Arrival) {
    this.#run = run;
    this.#states = states;
    this.#arrival = arrival;
  }

  /**
   * Calls `onRead` when the next file may be read, which is before this one's messages have
   * settled. `inTurn` runs the file's end. Rejects for a fault that may pass.
   */
  async run(
    onRead: () => void,
    inTurn: (end: () => Promise<Taken>) => Promise<Taken>,
  ): Promise<Taken> {
    const [run, states, { path, version, isNew }] = [this.#run, this.#states, this.#arrival];
    const { context, storage, settings: { done, failed, marker, root } } = run;
    checkInside(root, path, !!storage.address);
    const onLost = (): void => void (this.#read && (this.#read.isStopped = true));
    const release = done || failed
      ? await holdLease(context.state, states.space, states.keyOf(path), 0, { onLost })
      : () => Promise.resolve();
    if (!release) return "held";
    try {
      const stat = await storage.stat(path);
      if (!stat) return "left";
      if (mustWait(run) && stat.version !== version) return "changed";
      let earlier = await states.get(path);
      const isSame = earlier?.file === stat.version;
      if (isSame && earlier!.stage) {
        onRead();
        return await inTurn(() => endFile(run, states, earlier!, stat));
      }
      if (marker && !await storage.stat(path + marker)) return "unmarked";
      // The file that the state tells of has been moved away, so this is another.
      const hasLeft = earlier?.stage === "ended" && (done || earlier.error !== undefined);
      if (!isSame && (isNew || hasLeft) && !earlier?.wasPutBack) earlier = undefined;
      const state = await this.#settle(stat, earlier, onRead);
      if (typeof state === "string") return state;
      return await inTurn(() => endFile(run, states, state, stat));
    } finally {
      await release().catch(() => {});
    }
  }

  /** Reads the file and waits for its messages. Gives its state, unless it cannot end now. */
  async #settle(
    stat: FileStat,
    earlier: FileState | undefined,
    onRead: () => void,
  ): Promise<FileState | Taken> {
    const [run, { path }] = [this.#run, this.#arrival];
    const state = { path, file: stat.version, records: 0, completed: 0, failed: 0, dropped: 0 };
    const { exactlyOnce } = run.route.definition;
    const progress = new Progress(
      run,
      state,
      (now) => read.isStopped || exactlyOnce ? Promise.resolve() : this.#states.set(now),
      exactlyOnce ? (value) => this.#states.positionOf(path, value) : undefined,
    );
    const staysUnchanged = (): Promise<boolean> => this.#staysUnchanged(stat);
    const read: FileRead = { run, path, progress, earlier, isStopped: false, staysUnchanged };
    this.#read = read;
    let isWhole = false;
    let fault: unknown;
    try {
      isWhole = await readFile(read);
    } catch (error) {
      fault = error;
    }
    onRead();
    await progress.settled();
    if (read.isStopped) return "held";
    if (!isWhole && run.isStopped) return "stopped";
    if (fault !== undefined && !isBadData(fault)) throw fault;
    if (fault !== undefined) {
      // An upload that has stalled looks like a damaged file.
      const isFinal = !isOverwritten(fault) && await staysUnchanged();
      if (isFinal || isOverwritten(fault) || !mustWait(run)) await failFile(run, path, fault);
      if (run.isStopped) return "stopped";
      return isFinal ? failedState(progress, messageOf(fault), 1) : "changed";
    }
    if (!isWhole) return "changed";
    if (!progress.isHeldBack) return progress.state;
    return progress.refused ? this.#afterRefusal(progress) : "stopped";
  }

  /** A message failed and is no dead letter, so the file is the only copy of it. */
  #afterRefusal(progress: Progress): FileState {
    const { context, route, settings: { chunked, failed } } = this.#run;
    const reason = messageOf(progress.refused!.error);
    if (!chunked && failed) return failedState(progress, reason, 0);
    const what = `A message of ${progress.state.path} failed, and is no dead letter: ${reason}`;
    // A route that keeps dead letters has a store that is away or full for now.
    if (route.definition.named && context.state.durable) throw new RoutecraftError("RC6005", what);
    return failedState(progress, what, 0);
  }

  async #staysUnchanged({ version }: FileStat): Promise<boolean> {
    const { storage, signal, settings: { lastLineMs, resume, done, failed } } = this.#run;
    const waits = mustWait(this.#run) && (done || failed || resume);
    for (;;) {
      const leftMs = waits ? lastLineMs - this.#arrival.stillMs() : 0;
      if ((await storage.stat(this.#arrival.path))?.version !== version) return false;
      if (leftMs <= 0) return true;
      // With no end to the wait, the file is looked at again when it has changed.
      if (leftMs === Infinity || !await pause(Math.min(leftMs, LOOK_AGAIN_MS), signal)) {
        return false;
      }
    }
  }
}

function failedState({ state, uncounted }: Progress, error: string, more: number): FileState {
  return {
    ...state,
    completed: state.completed + uncounted.completed,
    failed: state.failed + uncounted.failed + more,
    dropped: state.dropped + uncounted.dropped,
    error,
  };
}
