/** Callers that wait their turn, in order. One that aborts leaves the line at once. */
export class WaitLine {
  readonly #waiting = new Set<() => void>();

  get size(): number {
    return this.#waiting.size;
  }

  join(signal?: AbortSignal): Promise<void> {
    if (signal?.aborted) return Promise.reject(signal.reason);
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        this.#waiting.delete(admit);
        reject(signal?.reason);
      };
      const admit = (): void => {
        this.#waiting.delete(admit);
        signal?.removeEventListener("abort", leave);
        resolve();
      };
      signal?.addEventListener("abort", leave, { once: true });
      this.#waiting.add(admit);
    });
  }

  /** Lets the first caller go on. Returns whether there was one. */
  admitNext(): boolean {
    const [first] = this.#waiting;
    first?.();
    return first !== undefined;
  }
}
