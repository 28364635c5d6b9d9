import { type Deferred, deferred } from "../../values/maybe_promise.ts";
import { Queue } from "../../values/queue.ts";

interface Job {
  keys: readonly unknown[];
  /** How many messages it stands for. */
  size: number;
  /** How many of its keys an earlier job still holds. */
  blockedBy: number;
  start(): Promise<unknown> | undefined;
}

/** After this many starts with no room, those who wait for room are released, or they would pile up. */
const MAX_STARTS_WITHOUT_ROOM = 100_000;

/** Runs at most `limit` jobs at once. Jobs that share a key run one after another, in order. */
export class Limiter {
  running = 0;
  /** How many messages are in the jobs that have not started. */
  waiting = 0;
  readonly #limit: number;
  readonly #hasRoom: (limiter: Limiter) => boolean;
  readonly #ready = new Queue<Job>();
  readonly #behind = new Map<unknown, Queue<Job>>();
  #room: Deferred<void> | undefined;
  #startsWithoutRoom = 0;
  #starting = false;

  constructor(limit: number, hasRoom: (limiter: Limiter) => boolean) {
    this.#limit = limit;
    this.#hasRoom = hasRoom;
  }

  isFree(keys: readonly unknown[]): boolean {
    return !keys.some((key) => this.#behind.has(key));
  }

  mustWait(keys: readonly unknown[]): boolean {
    return this.running + this.#ready.size >= this.#limit || !this.isFree(keys);
  }

  /** `keys` are distinct. The job holds its place until the promise from `start`, if any, resolves. */
  submit(keys: readonly unknown[], size: number, start: Job["start"]): void {
    const job = this.#enlist(keys, size, start);
    if (job.blockedBy === 0) this.#ready.push(job);
    this.#startReady();
  }

  /** Starts a job now, however many run. Its keys must be free. */
  submitPastLimit(keys: readonly unknown[], start: Job["start"]): void {
    this.#start(this.#enlist(keys, 1, start));
  }

  /** A promise of room, unless there is room now. */
  room(): Promise<void> | undefined {
    return this.#hasRoom(this) ? undefined : (this.#room ??= deferred()).promise;
  }

  #enlist(keys: readonly unknown[], size: number, start: Job["start"]): Job {
    const job: Job = { keys, size, blockedBy: 0, start };
    for (const key of keys) {
      const line = this.#behind.get(key);
      if (line) {
        line.push(job);
        job.blockedBy++;
      } else this.#behind.set(key, new Queue());
    }
    this.waiting += size;
    return job;
  }

  #start(job: Job): void {
    this.waiting -= job.size;
    this.running++;
    this.#startsWithoutRoom++;
    const pending = job.start();
    if (pending) pending.then(() => this.#finish(job));
    else this.#finish(job);
  }

  #startReady(): void {
    if (this.#starting) return;
    this.#starting = true;
    while (this.running < this.#limit && this.#ready.size > 0) this.#start(this.#ready.shift()!);
    this.#starting = false;
    if (!this.#hasRoom(this) && this.#startsWithoutRoom < MAX_STARTS_WITHOUT_ROOM) return;
    this.#startsWithoutRoom = 0;
    this.#room?.resolve();
    this.#room = undefined;
  }

  #finish({ keys }: Job): void {
    this.running--;
    for (const key of keys) {
      const next = this.#behind.get(key)!.shift();
      if (!next) this.#behind.delete(key);
      else if (--next.blockedBy === 0) this.#ready.push(next);
    }
    this.#startReady();
  }
}
