import { RoutecraftError } from "../../src/errors.ts";

/**
 * As much of an AbortSignal as the engine reads, for a client that hangs up. Making a request's
 * real signal costs more than a whole route, so it is left alone until a route has to wait.
 */
export class HangUp {
  aborted = false;
  reason: unknown = undefined;
  #listeners: Set<() => void> | undefined;
  #unwatch: (() => void) | undefined;

  addEventListener(_type: "abort", listener: () => void): void {
    (this.#listeners ??= new Set()).add(listener);
  }

  removeEventListener(_type: "abort", listener: () => void): void {
    this.#listeners?.delete(listener);
  }

  watch({ signal }: Request): void {
    const abort = (): void => {
      this.aborted = true;
      this.reason = new RoutecraftError("RC5010", "The client hung up before it was answered.", {
        retryable: false,
      });
      for (const listener of this.#listeners ?? []) listener();
    };
    if (signal.aborted) return abort();
    signal.addEventListener("abort", abort, { once: true });
    this.#unwatch = () => signal.removeEventListener("abort", abort);
  }

  /** Deno also aborts the signal of a request that was answered. */
  unwatch(): void {
    this.#unwatch?.();
  }
}
