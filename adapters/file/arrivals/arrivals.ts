/**
 * A source that takes each file as a thing that arrives, is dealt with and may leave. It works on
 * any storage, and for any format.
 *
 * @module
 */
import { RoutecraftError } from "../../../src/errors.ts";
import { HeadersKeys } from "../../../src/headers.ts";
import { badOption, type Checkpoints, checkpointsOf, pause } from "../../../src/kit/mod.ts";
import { paths } from "../../../src/platform/files.ts";
import { deferred } from "../../../src/values/maybe_promise.ts";
import { fileError, isSystemFault } from "../file_error.ts";
import type { Format } from "../format.ts";
import { hasLifeCycle, type Settings } from "../options.ts";
import { backoffMs, keepPolling, turnAfter } from "../read/polling.ts";
import type { Subscription } from "../read/subscription.ts";
import { FORGET_AFTER_MS } from "../resume/checkpoints.ts";
import { checkCanResume, endResume, lockForResume } from "../resume/run.ts";
import { noteInput } from "../routes.ts";
import { statAtOnce } from "../storage/local.ts";
import { notFound } from "../storage/remote.ts";
import type { FileStat } from "../storage/storage.ts";
import { mustWait, putBackGrownFiles } from "./moved_files.ts";
import { FileStates } from "./states.ts";
import { FileTake, type Taken } from "./take_file.ts";

/** How many files may have been read and not yet have ended. */
const MOST_OPEN = 64;
/** How far a storage's clock may be behind this machine's. */
const CLOCK_SKEW_MS = 60_000;
const HELD_RETRY_MS = 250;

/** What is known of a file in the folder. */
interface Known {
  version: string;
  /** Since when it has had that version, by this machine's clock. */
  since: number;
  /** The version that needs nothing more. */
  handled?: string | undefined;
  /** How the last try went. */
  result?: Taken | "failed";
  isBusy?: boolean;
  missingSince?: number | undefined;
  isNew?: boolean;
  /** Whether its move has begun, so that its marker may be gone. */
  mayBeEnding?: boolean;
  failures: number;
  dueAt: number;
}

/** Whether a source's options need this life cycle. Plain local reads and tails have their own. */
export function takesWholeFiles(format: Format, settings: Settings): boolean {
  return !!settings.storage || hasLifeCycle(settings) ||
    (!!settings.resume && (!settings.chunked || !!format.stream));
}

class Arrivals {
  readonly #run: Subscription;
  readonly #states: FileStates;
  readonly #known = new Map<string, Known>();
  readonly #open = new Set<Promise<void>>();
  /** Files end one at a time, so that `onFileEnd` never overlaps itself. */
  #lastEnd: Promise<unknown> = Promise.resolve();

  constructor(run: Subscription, checkpoints: Checkpoints) {
    this.#run = run;
    this.#states = new FileStates(run, checkpoints);
  }

  async start(): Promise<string[]> {
    const run = this.#run;
    const { finder, storage, settings: { path, watch, done, failed } } = run;
    const files = await this.#look();
    for (const to of [done, failed]) {
      if (typeof to !== "object" || paths().relative(to.moveTo, finder.base) !== "") continue;
      const problem = `moveTo is ${to.moveTo}, the folder that the files come from`;
      throw badOption(`${run.format.name}()`, problem, "Name another folder.");
    }
    if (files.length === 0 && !watch && !done) {
      throw finder.isGlob ? finder.nothingFound() : notFound(storage.address + path);
    }
    const place = finder.isGlob ? finder.base || "." : path as string;
    const mayBeMisspelt = files.length === 0 && !storage.isObjectStore && (finder.isGlob || watch);
    if (mayBeMisspelt && !await storage.stat(place)) {
      run.warn(`${storage.address}${place} does not exist yet, and is read when it does.`);
    }
    if (!storage.address) { for (const file of files) noteInput(run.context, run.route, file); }
    for (const ending of await this.#states.start(new Set(files))) {
      const file = this.#known.get(ending);
      if (file && (done || failed)) file.mayBeEnding = true;
    }
    if (this.#states.moved.size === 0) return files;
    await putBackGrownFiles(run, this.#states);
    return await this.#look();
  }

  /** One look of a watch. */
  async poll(): Promise<undefined> {
    await putBackGrownFiles(this.#run, this.#states);
    await this.#takeDue(await this.#look());
    for (const [path, { missingSince = Infinity, isBusy }] of this.#known) {
      if (isBusy || Date.now() - missingSince < FORGET_AFTER_MS) continue;
      await this.#states.forget(path);
      this.#known.delete(path);
    }
  }

  /** Takes the files that were there at the start. */
  async takeOnce(files: string[]): Promise<void> {
    const run = this.#run;
    const resultOf = (path: string): Known["result"] => this.#known.get(path)?.result;
    const isSettling = (path: string): boolean => this.#isSettling(this.#known.get(path)!);
    while (files.some(isSettling) && await pause(Math.min(run.settings.settleMs, 50), run.signal));
    // The replica that holds a file may have died, so the run lasts until that is known.
    for (let rest = files; rest.length > 0 && !run.isStopped;) {
      await this.#takeDue(rest);
      await this.idle();
      rest = rest.filter((path) => resultOf(path) === "held");
      if (rest.length > 0) await pause(HELD_RETRY_MS, run.signal);
    }
    for (const path of files.filter((one) => resultOf(one) === "changed")) {
      run.warn(`${path} is still being written, so it is left for the next run.`);
    }
  }

  async idle(): Promise<void> {
    await Promise.all(this.#open);
  }

  /** Notes each file's version, and gives those that are there. */
  async #look(): Promise<string[]> {
    const { finder, storage } = this.#run;
    const present = new Set<string>();
    for (const path of await finder.find()) {
      let stat = finder.listed.get(path);
      if (!finder.isGlob) stat = await storage.stat(path).catch(throwWorded(path));
      else if (!stat) {
        await turnAfter(present.size);
        stat = statAtOnce(path);
      }
      // The runtime has put U+FFFD for bytes of the name, so no file answers to it.
      if (path.includes("\uFFFD") && !await storage.stat(path)) {
        this.#run.warn(`${path} is passed over, as its name is not UTF-8. Rename it.`);
        continue;
      }
      if (!stat || stat.isFolder) continue;
      present.add(path);
      this.#observe(path, stat);
    }
    for (const [path, file] of this.#known) {
      if (!present.has(path)) file.missingSince ??= Date.now();
    }
    return [...present];
  }

  #observe(path: string, { version, changedAt }: FileStat): void {
    const file = this.#known.get(path);
    const now = Date.now();
    if (!file) {
      // A file that is clearly old need not be watched to know that it is still.
      const since = Math.min(now, changedAt + CLOCK_SKEW_MS);
      return void this.#known.set(path, { version, since, failures: 0, dueAt: 0 });
    }
    if (file.missingSince !== undefined) {
      Object.assign(file, { isNew: true, missingSince: undefined });
    }
    if (file.version !== version) Object.assign(file, { version, since: now });
  }

  #isSettling({ since }: Known): boolean {
    return mustWait(this.#run) && Date.now() - since < this.#run.settings.settleMs;
  }

  async #takeDue(files: string[]): Promise<void> {
    const run = this.#run;
    const { finder, route, settings: { marker } } = run;
    for (const path of files) {
      const file = this.#known.get(path);
      if (run.isStopped) return;
      if (!file || file.isBusy || file.handled === file.version) continue;
      if (Date.now() < file.dueAt || this.#isSettling(file)) continue;
      const isUnmarked = marker && finder.isGlob && !finder.listed.has(path + marker);
      if (isUnmarked && !file.mayBeEnding) continue;
      if (this.#open.size >= MOST_OPEN) {
        route.flush();
        await Promise.race(this.#open);
      }
      await this.#take(path, file);
    }
    // A file cannot end while its last messages wait for a batch to fill.
    if (this.#open.size > 0) route.flush();
  }

  /** Resolves when the file has been read. Its end follows when its messages have settled. */
  #take(path: string, file: Known): Promise<void> {
    const { version, since, isNew = false } = file;
    const arrival = { path, version, isNew, stillMs: () => Date.now() - since };
    const read = deferred();
    const inTurn = (end: () => Promise<Taken>): Promise<Taken> => {
      file.mayBeEnding = true;
      return this.#lastEnd = this.#lastEnd.then(end, end);
    };
    file.isBusy = true;
    const life = new FileTake(this.#run, this.#states, arrival).run(read.resolve, inTurn).then(
      (result) => {
        Object.assign(file, { result, failures: 0, mayBeEnding: false });
        if (result !== "held" && result !== "unmarked") file.isNew = false;
        if (result === "stayed") file.handled = version;
        if (result === "left") this.#known.delete(path);
      },
      (error) => this.#fail(path, file, error),
    ).finally(() => {
      file.isBusy = false;
      this.#open.delete(life);
      read.resolve();
    });
    this.#open.add(life);
    this.#run.context.track(life);
    return read.promise;
  }

  /** The file stays, and a watch tries it again. A run of faults is one failed message. */
  async #fail(path: string, file: Known, cause: unknown): Promise<void> {
    const run = this.#run;
    file.result = "failed";
    file.dueAt = Date.now() + backoffMs(run, ++file.failures);
    if (file.failures > 1) return;
    const error = isSystemFault(cause) ? fileError("read", path, cause) : cause;
    if (run.isStopped) {
      if (cause === run.signal.reason) return;
      return run.context.logger.warn({ err: error }, `${path} is left for the next run.`);
    }
    const reason = error ?? new RoutecraftError("RC9901", `The end of ${path} failed.`);
    await run.offer(undefined, { [HeadersKeys.FILE_PATH]: path }, undefined, {
      error: reason,
      redelivers: true,
    });
  }
}

const throwWorded = (path: string) => (cause: unknown): never => {
  throw fileError("read", path, cause);
};

export async function takeArrivals(run: Subscription, onReady: () => void): Promise<void> {
  const { resume, done, watch } = run.settings;
  if (resume) checkCanResume(run);
  // With `done`, replicas share the files by a lease on each, unless they must commit in turn.
  const lock = (resume && !done) || run.route.definition.exactlyOnce
    ? await lockForResume(run)
    : undefined;
  const arrivals = new Arrivals(run, await checkpointsOf(run.route));
  const files = await arrivals.start();
  onReady();
  try {
    if (watch) await keepPolling(run, onReady, () => arrivals.poll());
    else await arrivals.takeOnce(files);
  } finally {
    run.route.flush();
    await arrivals.idle();
  }
  if (lock) endResume(run, lock, () => Promise.resolve());
}
