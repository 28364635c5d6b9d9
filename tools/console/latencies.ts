/** How many of each step's latest durations are kept. */
const KEPT = 128;

/** A step's median and 95th percentile, in milliseconds. */
export interface Latency {
  p50: number;
  p95: number;
}

/** The latest durations of every step. */
export class Latencies {
  readonly #routes = new Map<string, Map<string, { count: number; durations: number[] }>>();

  add(routeId: string, stepId: string, duration: number): void {
    let steps = this.#routes.get(routeId);
    if (!steps) this.#routes.set(routeId, steps = new Map());
    let step = steps.get(stepId);
    if (!step) steps.set(stepId, step = { count: 0, durations: [] });
    step.durations[step.count++ % KEPT] = duration;
  }

  /** By step id. */
  of(routeId: string): Record<string, Latency> {
    return Object.fromEntries(
      [...this.#routes.get(routeId) ?? []].map(([stepId, { durations }]) => {
        const sorted = [...durations].sort((a, b) => a - b);
        const at = (share: number): number => sorted[Math.floor(sorted.length * share)];
        return [stepId, { p50: at(0.5), p95: at(0.95) }];
      }),
    );
  }
}
