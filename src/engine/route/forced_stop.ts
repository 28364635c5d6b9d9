import type { RoutecraftError } from "../../errors.ts";

/** The moment that a stop passes its deadline, after which nothing is waited for. */
export class ForcedStop {
  /** What all unfinished work fails with. It is unset until then. */
  error: RoutecraftError | undefined = undefined;
  readonly #waiting = new Set<(error: unknown) => void>();

  trigger(error: RoutecraftError): void {
    this.error = error;
    for (const reject of this.#waiting) reject(error);
  }

  /** Settles as `work` does, or rejects when the stop is forced. */
  race<Value>(work: PromiseLike<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      if (this.error) reject(this.error);
      else this.#waiting.add(reject);
      Promise.resolve(work).then(resolve, reject).finally(() => this.#waiting.delete(reject));
    });
  }
}
