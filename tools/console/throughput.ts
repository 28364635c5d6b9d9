import type { Outcome } from "../../src/api/adapter.ts";
import type { Totals } from "../../src/api/context.ts";

const POINTS = 120;

/** Messages a second, by outcome, over the last two minutes. */
export class Throughput {
  readonly points: Record<Outcome, number>[] = [];
  #last: Totals = { completed: 0, failed: 0, dropped: 0 };
  #lastAt = Date.now();

  /** Call it about once a second. */
  mark(totals: Totals): void {
    const seconds = Math.max(Date.now() - this.#lastAt, 1) / 1000;
    const rate = (name: Outcome): number => (totals[name] - this.#last[name]) / seconds;
    const point = {
      completed: rate("completed"),
      failed: rate("failed"),
      dropped: rate("dropped"),
    };
    if (this.points.push(point) > POINTS) this.points.shift();
    this.#last = totals;
    this.#lastAt = Date.now();
  }
}
