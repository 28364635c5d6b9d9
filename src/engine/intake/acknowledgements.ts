import type { Settle, Settlement } from "../../api/adapter.ts";
import type { CraftContext } from "../../api/context.ts";
import { type Deferred, deferred, isThenable } from "../../values/maybe_promise.ts";

/** How many `settle` callbacks may be unfinished before their source gets no more room. */
const MAX_UNFINISHED = 5000;
/** A `settle` that sends the next message nests on the stack. This deep, the message waits a tick. */
const MAX_NESTED = 16;

let nested = 0;

/** Whether the caller is so deep in `settle` callbacks that it must not run another message. */
export function isDeepInSettle(): boolean {
  return nested >= MAX_NESTED;
}

/** Calls one route's `settle` callbacks, and applies backpressure when they are slow. */
export class Acknowledgements {
  /** Set while too many are unfinished. It resolves when half of those have finished. */
  backlog: Deferred<void> | undefined = undefined;
  #unfinished = 0;

  send(settle: Settle, settlement: Settlement): void {
    nested++;
    try {
      const result = settle(settlement);
      if (isThenable(result)) this.#follow(result, settlement.exchange.context);
    } catch (err) {
      settlement.exchange.logger.error({ err }, "The source's settle callback failed");
    } finally {
      nested--;
    }
  }

  /** Lets a source that waits go on, so that it can see that it was told to stop. */
  release(): void {
    this.backlog?.resolve();
    this.backlog = undefined;
  }

  #follow(result: PromiseLike<unknown>, context: CraftContext): void {
    if (++this.#unfinished >= MAX_UNFINISHED) this.backlog ??= deferred();
    const finish = (): void => {
      if (--this.#unfinished <= MAX_UNFINISHED / 2) this.release();
    };
    const promise = Promise.resolve(result);
    promise.then(finish, finish);
    context.track(promise);
  }
}
