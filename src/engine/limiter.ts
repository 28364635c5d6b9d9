import { type Deferred, deferred } from "../values/maybe_promise.ts";
import { Queue } from "../values/queue.ts";

interface Job {
  keys: readonly unknown[];
  /** How many of its keys an earlier job still holds. */
  blockedBy: number;
  start(): Promise<unknown> | undefined;
}

/** Runs at most `limit` jobs at once. Jobs that share a key run one after another, in order. */
export class Limiter {
  running = 0;
  waiting = 0;
  readonly #limit: number;
  readonly #hasRoom: (limiter: Limiter) => boolean;
  readonly #ready = new Queue<Job>();
  readonly #behind = new Map<unknown, Queue<Job>>();
  #room: Deferred<void> | undefined;
  #pumping = false;

  constructor(limit: number, hasRoom: (limiter: Limiter) => boolean) {
    this.#limit = limit;
    this.#hasRoom = hasRoom;
  }

  /** `keys` are distinct. The job holds its place until the promise from `start`, if any, resolves. */
  submit(keys: readonly unknown[], start: Job["start"]): void {
    const job: Job = { keys, blockedBy: 0, start };
    for (const key of keys) {
      const line = this.#behind.get(key);
      if (line) {
        line.push(job);
        job.blockedBy++;
      } else this.#behind.set(key, new Queue());
    }
    this.waiting++;
    if (job.blockedBy === 0) this.#ready.push(job);
    this.#pump();
  }

  /** The wait for room, unless there is room now. */
  room(): Promise<void> | undefined {
    return this.#hasRoom(this) ? undefined : (this.#room ??= deferred()).promise;
  }

  #pump(): void {
    if (this.#pumping) return;
    this.#pumping = true;
    while (this.running < this.#limit && this.#ready.size > 0) {
      const job = this.#ready.shift()!;
      this.waiting--;
      this.running++;
      const pending = job.start();
      if (pending) pending.then(() => this.#finish(job));
      else this.#finish(job);
    }
    this.#pumping = false;
    if (this.#room && this.#hasRoom(this)) {
      this.#room.resolve();
      this.#room = undefined;
    }
  }

  #finish({ keys }: Job): void {
    this.running--;
    for (const key of keys) {
      const next = this.#behind.get(key)!.shift();
      if (!next) this.#behind.delete(key);
      else if (--next.blockedBy === 0) this.#ready.push(next);
    }
    this.#pump();
  }
}
