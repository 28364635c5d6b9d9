import { fieldOf, messageOf, RoutecraftError } from "../../../errors.ts";
import { backoffAfter } from "../../../resilience/retry.ts";
import { pause } from "../../../resilience/sleep.ts";
import type { Schedule, ScheduleChange } from "../../../state/schedule.ts";
import type { MaybePromise } from "../../../values/maybe_promise.ts";
import { type PendingWrite, WriteQueue } from "../../../values/write_queue.ts";
import { maxBytesOf } from "./record.ts";

const BACKOFF = { backoffMs: 100, exponential: true, maxBackoffMs: 2000, jitter: 0.2 };

/** An entry as this process last knew it. With no version, it is one that should not exist yet. */
export interface Target {
  readonly key: string;
  readonly version: string | undefined;
}

type Pending = PendingWrite<readonly ScheduleChange[], boolean>;

/** Writes to the schedule. The changes of one turn share a commit. */
export class Writer {
  readonly schedule: Schedule;
  readonly maxChanges: number;
  readonly #queue: WriteQueue<readonly ScheduleChange[], boolean>;
  readonly #stopping: AbortSignal;
  readonly #onQueued: () => void;

  /** `onQueued` is called after a commit that put an unclaimed entry in a queue. */
  constructor(schedule: Schedule, stopping: AbortSignal, onQueued: () => void) {
    this.schedule = schedule;
    this.maxChanges = schedule.maxChanges ?? 1000;
    this.#stopping = stopping;
    this.#onQueued = onQueued;
    this.#queue = new WriteQueue((group) => this.#commitGroup(group), {
      maxBytes: Math.min(maxBytesOf(schedule) / 4, 2 ** 20),
      bytesOf: (changes) => changes.reduce((sum, { value }) => sum + (value?.length ?? 0), 0),
    });
  }

  /** Set while so much waits to be written that nothing more should be taken in. */
  get room(): Promise<void> | undefined {
    return this.#queue.room;
  }

  idle(): Promise<void> {
    return this.#queue.idle();
  }

  /** Applies all the changes or none, and resolves with which. */
  commit(changes: readonly ScheduleChange[]): Promise<boolean> {
    return this.#queue.add(changes);
  }

  /**
   * Commits what `plan` gives, and plans again if another entry had changed meanwhile. Resolves with
   * `false` if it is the target that has changed. A `patient` write waits for a store that is away,
   * until the context stops.
   */
  async write(
    target: Target,
    plan: () => MaybePromise<readonly ScheduleChange[]>,
    patient: boolean,
  ): Promise<boolean> {
    for (let failures = 0;;) {
      try {
        const changes = plan();
        if (
          await this.commit(
            changes instanceof Promise ? await changes : changes as ScheduleChange[],
          )
        ) return true;
        if ((await this.schedule.get(target.key))?.version !== target.version) return false;
      } catch (error) {
        const waits = patient && mayPass(error);
        if (!waits || !await pause(backoffAfter(++failures, BACKOFF), this.#stopping)) throw error;
      }
    }
  }

  async #commitGroup(group: Pending[]): Promise<void> {
    let part: Pending[] = [];
    const keys = new Set<string>();
    for (const pending of group) {
      const { item } = pending;
      if (keys.size + item.length > this.maxChanges || item.some(({ key }) => keys.has(key))) {
        await this.#commitPart(part);
        part = [];
        keys.clear();
      }
      part.push(pending);
      for (const { key } of item) keys.add(key);
    }
    await this.#commitPart(part);
  }

  /** If the commit is refused, those whose entries have changed are told so, and the rest go again. */
  async #commitPart(part: Pending[]): Promise<void> {
    while (part.length > 0) {
      const changes = part.flatMap(({ item }) => item);
      if (await this.schedule.commit(changes)) {
        if (changes.some(({ queue, claims }) => queue && !claims)) this.#onQueued();
        for (const { resolve } of part) resolve(true);
        return;
      }
      const holds = part.length === 1
        ? [false]
        : await Promise.all(part.map(({ item }) => this.#holds(item)));
      part = part.filter(({ resolve }, at) => holds[at] || resolve(false));
    }
  }

  async #holds(changes: readonly ScheduleChange[]): Promise<boolean> {
    for (const { key, expect } of changes) {
      if ((await this.schedule.get(key))?.version !== expect) return false;
    }
    return true;
  }
}

/** Whether an error is the store's, and not the message's. A refused login and a full disk pass too. */
export function mayPass(error: unknown): boolean {
  return !["RC6007", "RC6004", "RC5003"].includes(fieldOf(error, "code") as string);
}

/** The store's failure as a caller gets it. HTTP answers it with 503. */
export function notStored(cause: unknown): unknown {
  if (!mayPass(cause) || fieldOf(cause, "code") === "RC6003") return cause;
  return new RoutecraftError("RC6003", `The message could not be parked: ${messageOf(cause)}`, {
    cause,
  });
}
