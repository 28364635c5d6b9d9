import type { Route } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import { type CommitMark, type Committer, newerFormat, sleep } from "../../../src/kit/mod.ts";
import { fs } from "../../../src/platform/files.ts";
import { fileError } from "../file_error.ts";
import type { Format } from "../format.ts";
import type { Settings } from "../options.ts";
import { readAt } from "../read/stat.ts";
import { digestOf, keyOf } from "../resume/checkpoints.ts";
import { hasEnded, type ProcessId, thisProcess } from "../resume/process_id.ts";
import { joinBytes } from "../text/bytes.ts";
import { Appender } from "./appender.ts";
import { isStream } from "./content.ts";
import type { Existing } from "./existing.ts";
import { fileSink, type Sink } from "./sinks.ts";
import { scheduleOf } from "../../../src/state/basic_schedule.ts";
import type { Schedule } from "../../../src/state/schedule.ts";

const VERSION = 1;
/** How long a process may take from its claim to its write, before another may take over. */
const CLAIM_MS = 6000;
const POLL_MS = 25;

/** What the state store has of the file. Routes that write one file share its length and its claim. */
interface Stored {
  version: number;
  /** Each route's id, with its last commit. */
  marks: [string, CommitMark][];
  /** The file's length at the last commit, or when the claim of `writer` began. */
  length: number;
  inode?: string | undefined;
  /** Set from before a write until its commit. */
  writer?: { id: string; process: ProcessId | undefined } | undefined;
}

interface Claim {
  stored: Stored;
  /** This route's last commit. */
  mark: CommitMark | undefined;
  version: string;
  /** Whether it is still early enough to touch the file. A process that was paused must claim again. */
  isFresh(): boolean;
}

/**
 * Commits to a file. It claims the file in the state store, appends, syncs, and then stores the mark
 * with the file's length. What lies past that length was never committed, and is cut off.
 */
export class FileCommitter implements Committer {
  readonly #context: CraftContext;
  readonly #schedule: Schedule;
  readonly #key: string;
  readonly #path: string;
  readonly #format: Format;
  readonly #sink: Sink;
  readonly #routeId: string;
  readonly #id = crypto.randomUUID();
  /** It doubles when a commit takes too long, so that a very large one still lands. */
  #claimMs = CLAIM_MS;

  constructor(
    context: CraftContext,
    route: Route,
    path: string,
    format: Format,
    settings: Settings,
  ) {
    this.#context = context;
    this.#schedule = scheduleOf(context.state);
    this.#key = `file-commit:${digestOf(keyOf(path))}`;
    this.#routeId = route.definition.id;
    this.#path = path;
    this.#format = format;
    this.#sink = fileSink(path, format, settings);
  }

  async load(): Promise<CommitMark | undefined> {
    for (;;) {
      const claim = await this.#claim(true);
      if (await this.#release(claim)) return claim.mark;
    }
  }

  async commit(
    bodies: readonly unknown[],
    mark: CommitMark,
    expect: string | undefined,
  ): ReturnType<Committer["commit"]> {
    const claim = await this.#claim(false);
    const result = claim.mark?.version === expect ? await this.#append(bodies, claim) : "conflict";
    const isKept = await this.#release(claim, result === "committed" ? mark : undefined);
    if (result !== "conflict") this.#claimMs = CLAIM_MS;
    else if (!claim.isFresh()) this.#claimMs *= 2;
    return isKept ? result : "conflict";
  }

  /** Writes all the bodies, or none if the format refuses some. */
  async #append(bodies: readonly unknown[], claim: Claim): ReturnType<Committer["commit"]> {
    const parts: Uint8Array[] = [];
    let existing: Existing | undefined;
    const inMemory = new Appender(this.#path, {
      inspect: () => existing ??= this.#sink.inspect(),
      wasReplaced: () => false,
      write: (bytes) => void parts.push(bytes),
    });
    const refused = new Map<number, unknown>();
    for (let at = 0; at < bodies.length; at++) {
      try {
        inMemory.add(bodies[at], this.#format);
      } catch (error) {
        // Before the file has been looked at, the fault is the file's.
        if (!existing && !isStream(bodies[at])) throw error;
        refused.set(at, error);
      }
    }
    inMemory.flush();
    if (refused.size > 0) return refused;
    let isFresh = claim.isFresh();
    const mayWrite = (): boolean => isFresh = claim.isFresh();
    try {
      if (isFresh && parts.length > 0) {
        await this.#sink.write(joinBytes(parts), existing!, true, mayWrite);
      }
    } catch (error) {
      throw fileError("write", this.#path, error);
    }
    return isFresh ? "committed" : "conflict";
  }

  /** Waits until no other process writes, and then removes what a write left that was not committed. */
  async #claim(isStart: boolean): Promise<Claim> {
    for (;;) {
      const entry = await this.#schedule.get(this.#key);
      const old: Stored = entry
        ? JSON.parse(entry.value)
        : { version: VERSION, marks: [], length: Infinity };
      if (old.version > VERSION) {
        throw newerFormat(`The commit of ${this.#path}`, old.version, VERSION);
      }
      const { writer } = old;
      const mark = new Map(old.marks).get(this.#routeId);
      if (
        writer && writer.id !== this.#id && entry!.dueInMs > 0 &&
        !(writer.process && hasEnded(writer.process))
      ) {
        await sleep(POLL_MS);
        continue;
      }
      const { size, inode } = this.#look();
      // A file that the unfinished write made had no inode when it was claimed.
      const isSame = old.inode === inode || (writer !== undefined && old.inode === undefined);
      const length = isSame && (writer || isStart) ? Math.min(size, old.length) : size;
      const stored = { ...old, length, inode, writer: { id: this.#id, process: thisProcess() } };
      const [version, claimedAt, claimMs] = [crypto.randomUUID(), Date.now(), this.#claimMs];
      const change = {
        key: this.#key,
        expect: entry?.version,
        version,
        value: JSON.stringify(stored),
        dueInMs: claimMs,
      };
      const isFresh = (): boolean => Date.now() - claimedAt < claimMs / 2;
      if (!await this.#schedule.commit([change]) || !isFresh()) continue;
      if (length < size) this.#cutBack(length, !writer);
      else if (isStart && old.length > size && mark && !this.#context.config.fresh) {
        this.#context.logger.warn(
          `${this.#path} is shorter than at its last commit. What it lacks is not written again.`,
        );
      }
      return { stored, mark, version, isFresh };
    }
  }

  /** Ends the claim. With `mark`, that is the commit. */
  #release({ version: expect, stored: old }: Claim, mark?: CommitMark): Promise<boolean> {
    const marks = mark ? [...new Map(old.marks).set(this.#routeId, mark)] : old.marks;
    const { size: length, inode } = this.#look();
    const stored: Stored = { version: VERSION, marks, length, inode };
    return this.#schedule.commit([{
      key: this.#key,
      expect,
      version: crypto.randomUUID(),
      value: JSON.stringify(stored),
    }]);
  }

  /** With no claim on record, the tail may be another program's, so it is kept beside the file. */
  #cutBack(length: number, keepsTail: boolean): void {
    const path = this.#path;
    try {
      if (keepsTail) {
        const aside = `${path}.${Date.now()}.cut`;
        const file = fs().openSync(path, "r");
        try {
          for (
            let at = length, bytes;
            (bytes = readAt(file, at, 2 ** 20)).length > 0;
            at += bytes.length
          ) {
            fs().appendFileSync(aside, bytes);
          }
        } finally {
          fs().closeSync(file);
        }
        this.#context.logger.warn(
          `${path} has grown since its last commit, and is cut back. The rest is in ${aside}.`,
        );
      }
      fs().truncateSync(path, length);
    } catch (error) {
      throw fileError("write", path, error);
    }
  }

  #look(): { size: number; inode: string | undefined } {
    try {
      const stats = fs().statSync(this.#path, { throwIfNoEntry: false });
      return { size: stats?.size ?? 0, inode: stats && String(stats.ino) };
    } catch (error) {
      throw fileError("write", this.#path, error);
    }
  }
}
