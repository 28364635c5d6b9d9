import { messageOf, RoutecraftError, show } from "../../src/errors.ts";
import type { Logger } from "../../src/logging/logger.ts";
import { nextTurn, onNextTurn } from "../../src/platform/turn.ts";
import { withTimeout } from "../../src/resilience/timeout.ts";
import { isThenable } from "../../src/values/maybe_promise.ts";
import type { Delivery } from "./adapter.ts";
import type { PayloadCodec } from "./payload.ts";
import type { Binding, EventContext } from "./routes.ts";
import type { Runner, Subscription } from "./subscription.ts";

/** A backlog of quick events must leave the event loop a turn this often, in events. */
const EVENTS_PER_TURN = 500;

/** One call of a handler. Its first verdict counts. */
class Call implements EventContext {
  readonly eventId: string;
  readonly eventType: string;
  readonly key: string | undefined;
  readonly attempt: number;
  readonly #delivery: Delivery;
  readonly #logger: Logger;
  #subscription: Subscription | undefined;
  #metadata: ReadonlyMap<string, string> | undefined;
  #controller: AbortController | undefined;

  constructor(delivery: Delivery, subscription: Subscription, logger: Logger) {
    const { event } = this.#delivery = delivery;
    this.eventId = event.eventId;
    this.eventType = event.eventType;
    this.key = event.key;
    this.attempt = delivery.attempt;
    this.#subscription = subscription;
    this.#logger = logger;
  }

  get publishedAt(): Date {
    return new Date(this.#delivery.event.publishedAt);
  }

  /** A copy, since other attempts and groups may have the same event. */
  get metadata(): ReadonlyMap<string, string> {
    return this.#metadata ??= new Map(this.#delivery.event.metadata);
  }

  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }

  readonly ack = (): Promise<void> => Promise.resolve(this.succeed());

  readonly nack = (requeue = true): Promise<void> => {
    const error = new RoutecraftError("RC5001", "The handler turned the event down with nack().");
    return Promise.resolve(this.fail(error, !requeue));
  };

  succeed(): void {
    this.#decide()?.succeeded(this.#delivery);
  }

  fail(err: unknown, final?: boolean): void {
    const { eventId, attempt } = this;
    this.#logger.warn({ err, eventId, attempt }, `A handler failed: ${messageOf(err)}`);
    this.#decide()?.failed(this.#delivery, err, final);
  }

  cutShort(reason: unknown, byShutdown: boolean): void {
    if (byShutdown) this.#decide()?.interrupted();
    else this.fail(reason);
    (this.#controller ??= new AbortController()).abort(reason);
  }

  #decide(): Subscription | undefined {
    const subscription = this.#subscription;
    this.#subscription = undefined;
    return subscription;
  }
}

/** Calls a handler for one event at a time. `forced` aborts when a stop has waited long enough. */
export function handlerRunner(
  { topic, handler }: Binding,
  codec: PayloadCodec,
  timeoutMs: number,
  forced: AbortSignal,
  logger: Logger,
): Runner {
  const what = `The handler of ${show(topic)}`;
  let unwatched: (() => void) | undefined;
  let checking = false;
  let calls = 0;
  // A timer and a signal cost more than a quick handler, so only one that outlasts a turn gets them.
  const check = (): void => {
    checking = false;
    unwatched?.();
  };

  const finish = (call: Call, work: PromiseLike<unknown>): Promise<void> =>
    new Promise((resolve) => {
      const watch = unwatched = () => {
        withTimeout(() => done, timeoutMs, what, forced).catch((reason) => {
          call.cutShort(reason, forced.aborted);
          resolve();
        });
      };
      const end = (): void => {
        if (unwatched === watch) unwatched = undefined;
        resolve();
      };
      const done: PromiseLike<void> = work.then(
        () => (call.succeed(), end()),
        (error) => (call.fail(error), end()),
      );
      if (!checking) onNextTurn(check);
      checking = true;
    });

  const start = (delivery: Delivery, subscription: Subscription): Promise<void> | undefined => {
    const call = new Call(delivery, subscription, logger);
    let decoded = false;
    try {
      const event = codec.decode(delivery.event.payload);
      decoded = true;
      const result = handler(event as never, call);
      if (isThenable(result)) return finish(call, Promise.resolve(result));
      call.succeed();
    } catch (error) {
      call.fail(error, !decoded);
    }
  };

  return {
    run(delivery, subscription) {
      const room = start(delivery, subscription);
      return ++calls % EVENTS_PER_TURN === 0 ? nextTurn().then(() => room) : room;
    },
  };
}
