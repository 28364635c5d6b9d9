import type { DeadLetter } from "../../../api/dead_letters.ts";
import type { Committer } from "../../../api/exactly_once.ts";
import { fieldOf, isRetryable, messageOf, RoutecraftError } from "../../../errors.ts";
import { backoffAfter } from "../../../resilience/retry.ts";
import { sleep } from "../../../resilience/sleep.ts";
import { decodeValue, encodeValue, newerFormat } from "../../../state/codec.ts";
import { sortableId } from "../../../values/sortable_id.ts";
import type { CommittingRoute } from "../../route/shared.ts";
import type { LetterStore } from "../letter_store.ts";

const VERSION = 1;
/** How many commits are remembered by name, for a process that did not hear the answer to its own. */
const RECENT = 50;
/** A process that has not seen the destination for this long may have been paused. */
const SURE_MS = 1000;
const BACKOFF = { backoffMs: 100, exponential: true, maxBackoffMs: 10_000, jitter: 0.2 };

/** What the destination keeps for the route. */
interface State {
  version: number;
  /** The source's checkpoints, by space and key. */
  checkpoints: Map<string, unknown>;
  /** The last commit that the source made. Replays commit too, but do not move the source. */
  sourceCommit: string | undefined;
  recent: string[];
  /** What the state store must be told of this commit: letters to add, and replayed ones to delete. */
  letters: DeadLetter[];
  replayed: string[];
}

/** One commit, as its messages made it. */
export interface Epoch {
  bodies: unknown[];
  /** The checkpoints that change. `undefined` deletes one. */
  checkpoints: Map<string, unknown>;
  letters: DeadLetter[];
  replayed: string[];
}

const EMPTY: State = {
  version: VERSION,
  checkpoints: new Map(),
  sourceCommit: undefined,
  recent: [],
  letters: [],
  replayed: [],
};

export const checkpointName = (space: string, key: string): string =>
  `${space.length}:${space}${key}`;

/**
 * A route's commits at its destination. The dead letters of a commit are part of it, and are copied
 * to the state store afterwards. So a record that is read again after a crash has no letter yet.
 */
export class CommitLog {
  readonly #route: CommittingRoute;
  readonly #committer: Committer;
  readonly #letters: LetterStore;
  #state = EMPTY;
  #version: string | undefined;
  /** The source's last commit when it began to read, or its own latest since. */
  #sourceCommit: string | undefined;
  #isDown = false;

  constructor(route: CommittingRoute, letters: LetterStore) {
    this.#route = route;
    this.#committer = route.committing!.committer!(route.context, route);
    this.#letters = letters;
  }

  get checkpoints(): ReadonlyMap<string, unknown> {
    return this.#state.checkpoints;
  }

  /** Whether the last commit still names letters. A purged one would come back at the next start. */
  get namesLetters(): boolean {
    return this.#state.letters.length > 0;
  }

  /** Reads the last commit, as the place where the source goes on. */
  async open(): Promise<void> {
    await this.#load();
    this.#sourceCommit = this.#state.sourceCommit;
  }

  /**
   * Commits, and waits for a destination that is away. Resolves with the bodies that were refused, or
   * with `"stale"` if another process has replayed one of its letters. Then nothing was written.
   */
  async commit(epoch: Epoch): Promise<"committed" | "stale" | Map<number, unknown>> {
    const version = sortableId();
    const movesSource = epoch.checkpoints.size > 0;
    for (let failures = 0, isCurrent = true;; isCurrent = false) {
      try {
        if (!isCurrent) await this.#load();
        if (this.#state.recent.includes(version)) break;
        if (movesSource && this.#state.sourceCommit !== this.#sourceCommit) throw takenOver();
        for (const id of epoch.replayed) {
          if (!await this.#letters.get(id)) return "stale";
        }
        const next = this.#stateAfter(epoch, version);
        const sentAt = Date.now();
        const result = await this.#committer.commit(epoch.bodies, {
          version,
          state: encodeValue(next),
        }, this.#version);
        if (result instanceof Map) return result;
        if (result === "conflict") continue;
        [this.#state, this.#version] = [next, version];
        await this.#updateLetters(next.letters, sentAt);
        break;
      } catch (error) {
        await this.#waitOrThrow(error, ++failures);
      }
    }
    if (movesSource) this.#sourceCommit = version;
    if (this.#isDown) this.#route.context.logger.info({ route: this.#route.id }, "Commits go on.");
    this.#isDown = false;
    return "committed";
  }

  #stateAfter({ checkpoints: changes, letters, replayed }: Epoch, version: string): State {
    const checkpoints = new Map(this.#state.checkpoints);
    for (const [name, value] of changes) {
      if (value === undefined) checkpoints.delete(name);
      else checkpoints.set(name, value);
    }
    const sourceCommit = changes.size > 0 ? version : this.#state.sourceCommit;
    const recent = [...this.#state.recent.slice(1 - RECENT), version];
    return { version: VERSION, checkpoints, sourceCommit, recent, letters, replayed };
  }

  async #load(): Promise<void> {
    const mark = await this.#committer.load();
    const state = mark ? decodeValue(mark.state) as State : EMPTY;
    if (state.version > VERSION) {
      throw newerFormat("The position of exactlyOnce()", state.version, VERSION);
    }
    [this.#state, this.#version] = [state, mark?.version];
    const missing: DeadLetter[] = [];
    for (const letter of state.letters) {
      if (!await this.#letters.get(letter.id)) missing.push(letter);
    }
    // A letter is also missing if a later commit has just replayed it.
    await this.#updateLetters(missing, -Infinity);
  }

  /**
   * Every process does this before it commits again, so no letter is left only in an older commit.
   * `latestAt` is when this commit was last known to be the latest. After a later one its letters
   * may have been replayed, and must not come back.
   */
  async #updateLetters(letters: DeadLetter[], latestAt: number): Promise<void> {
    for (const letter of letters) {
      if (Date.now() - latestAt > SURE_MS) {
        if ((await this.#committer.load())?.version !== this.#version) return;
        latestAt = Date.now();
      }
      await this.#letters.put(this.#route, letter);
    }
    for (const id of this.#state.replayed) await this.#letters.delete(id);
  }

  async #waitOrThrow(err: unknown, failures: number): Promise<void> {
    const route = this.#route;
    const mayPass = isRetryable(err) || fieldOf(err, "code") === "RC5012";
    if (!mayPass || route.forcedStop || fieldOf(err, "code") === "RC3001") throw err;
    if (!this.#isDown) {
      route.context.logger.warn(
        { err, route: route.id },
        `A commit is tried again: ${messageOf(err)}`,
      );
    }
    this.#isDown = true;
    const stopped = new AbortController();
    await Promise.resolve(
      route.unlessForced(sleep(backoffAfter(failures, BACKOFF), stopped.signal)),
    ).finally(() => stopped.abort());
  }
}

function takenOver(): RoutecraftError {
  return new RoutecraftError(
    "RC3001",
    "Another process has committed for this route, so this one wrote nothing.",
    {
      suggestion: "It goes on from that position when the other has ended.",
      retryable: true,
    },
  );
}
