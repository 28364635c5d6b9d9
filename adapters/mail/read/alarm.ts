import { setDelay } from "../../../src/resilience/sleep.ts";

/** A wait that any number of callers can cut short, with nothing left attached to them after it. */
export class Alarm {
  #wake: (() => void) | undefined;

  readonly ring = (): void => this.#wake?.();

  /** Resolves at `epochMs`, or at the next ring. */
  until(epochMs: number): Promise<void> {
    return new Promise((resolve) => {
      const cancel = setDelay(this.ring, Math.max(0, epochMs - Date.now()));
      this.#wake = () => {
        cancel();
        this.#wake = undefined;
        resolve();
      };
    });
  }
}
