import type { Exchange } from "../../api/exchange.ts";
import { RoutecraftError } from "../../errors.ts";
import { mayDeadlock } from "../exchange/deadlock.ts";
import { scopeOf } from "../exchange/exchange.ts";
import { Dropped } from "../exchange/verdict.ts";
import { type Execution, executionOf } from "../execution/execution.ts";
import { replayBatch, runBatch } from "./batch.ts";
import { Batcher } from "./batcher.ts";
import type { IntakeRoute } from "./intake_route.ts";
import { Limiter } from "./limiter.ts";
import { Message } from "./message.ts";

/** How many messages may wait for their key, for each that may run, before the source must wait. */
const LOOK_AHEAD = 4;

/** Where the messages of a route with `batch` or `concurrency` wait for their turn. */
export class MessageQueue {
  readonly #route: IntakeRoute;
  readonly #limiter: Limiter;
  readonly #batchers: { live: Batcher; replays: Batcher } | undefined;
  /** The limiter, if a message that holds one of its places could call this route again. */
  readonly #resource: object | undefined;

  constructor(route: IntakeRoute) {
    const { batch, source, concurrency: { limit } = { limit: 1 } } = route.definition;
    this.#route = route;
    // The next batch fills while the others run. A single message has nothing to fill.
    const limiter = this.#limiter = new Limiter(
      limit,
      batch
        ? ({ waiting }) => waiting === 0
        : ({ running, waiting }) => running < limit && waiting < limit * LOOK_AHEAD,
    );
    this.#resource = source.answersRoutes ? limiter : undefined;
    // Dead letters have batches of their own, so that a bad one cannot fail live messages.
    this.#batchers = batch &&
      {
        live: new Batcher(route, batch, limiter, runBatch),
        replays: new Batcher(route, batch, limiter, replayBatch),
      };
  }

  /** How many messages wait for a place, alone or in full batches. */
  get waiting(): number {
    return this.#limiter.waiting;
  }

  /** Returns a promise of room, unless there is room already. */
  add(message: Message): Promise<Exchange> | undefined {
    if (message.isDoomed || message.body instanceof Dropped) return message.start();
    const { resumeAt, concurrencyKey } = message.options ?? {};
    try {
      // Past its first step, a message no longer has the body that the key function knows.
      message.key = resumeAt
        ? concurrencyKey
        : this.#route.definition.concurrency?.key?.(message.asExchange());
    } catch (error) {
      return message.fail(error);
    }
    const limiter = this.#limiter;
    const keys = message.key === undefined ? [] : [message.key];
    const start = (): Promise<Exchange> | undefined => message.start(this.#resource);
    const caller = message.options?.parent;
    if (this.#batchers && !resumeAt) {
      this.#batchers[message.options?.replay ? "replays" : "live"].add(message);
    } else if (caller && limiter.mustWait(keys) && mayDeadlock(scopeOf(caller), limiter)) {
      return this.#addInCycle(message, keys, start);
    } else limiter.submit(keys, 1, start);
    return caller ? undefined : limiter.room()?.then(() => message.asExchange());
  }

  /**
   * A call that its own callers may be keeping out runs past the limit. It cannot also pass another
   * message that has its key, so then it fails.
   */
  #addInCycle(
    message: Message,
    keys: unknown[],
    start: () => Promise<Exchange> | undefined,
  ): Promise<Exchange> | undefined {
    if (this.#limiter.isFree(keys)) return void this.#limiter.submitPastLimit(keys, start);
    let caller: Execution | undefined = executionOf(message.options!.parent!);
    for (; caller; caller = caller.waiter) {
      const { route, owner } = caller;
      if (route === this.#route && owner instanceof Message && owner.key === message.key) {
        return start();
      }
    }
    return message.fail(
      new RoutecraftError(
        "RC6003",
        `Route "${this.#route.id}" is called in a cycle, with a concurrency key that another message holds.`,
        { suggestion: "Waiting could never end, so retry() the call, or give it another key." },
      ),
    );
  }
}
