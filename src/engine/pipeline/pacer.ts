import { nextTurn } from "../../platform/turn.ts";
import type { WaitGroup } from "../../values/wait_group.ts";

const SLICE_MS = 10;
const LONGEST_STRIDE = 64;

/** Makes hot loops yield about every 10 ms, so that timers, probes and signals are served. */
export class Pacer {
  #sliceStart = 0;
  #checkedAt = 0;
  // Reading the clock costs as much as a step, so fast loops read it every `stride` calls.
  #stride = 1;
  #countdown = 1;
  #pause: Promise<void> | undefined;
  readonly #work: WaitGroup;

  constructor(work: WaitGroup) {
    this.#work = work;
  }

  restart(): void {
    this.#sliceStart = this.#checkedAt = performance.now();
  }

  /** Gives a promise to await when the loop has run for 10 ms, and otherwise nothing. */
  due(): Promise<void> | undefined {
    return --this.#countdown > 0 ? undefined : this.#look();
  }

  #look(): Promise<void> | undefined {
    if (this.#pause) return this.#pause;
    const now = performance.now();
    this.#stride = now - this.#checkedAt < 1 ? Math.min(this.#stride * 2, LONGEST_STRIDE) : 1;
    this.#checkedAt = now;
    if (now - this.#sliceStart < SLICE_MS) return void (this.#countdown = this.#stride);
    // A paused loop has more to do, so a drain must not take the pause for the end.
    this.#work.add();
    return this.#pause = nextTurn().then(() => {
      this.#pause = undefined;
      this.restart();
      this.#work.done();
    });
  }
}
