import { RoutecraftError } from "../errors.ts";
import { nextTurn } from "../platform/turn.ts";
import { Batcher } from "./batcher.ts";
import type { Handler } from "./contracts.ts";
import type { Exchange } from "./exchange.ts";
import { Limiter } from "./limiter.ts";
import { Message } from "./message.ts";
import type { RunningRoute } from "./route.ts";

/** How many messages or batches may wait behind a source that does not wait for room. */
const MAX_WAITING = 10_000;
/** How many messages may wait for their key, for each that may run, before the source must wait. */
const LOOK_AHEAD = 4;

/** Takes a message, and returns the wait for room unless there is room already. */
type Admit = (message: Message) => Promise<Exchange> | undefined;

/** Makes the `handler` that a route's source is given. */
export function createHandler(route: RunningRoute): Handler<unknown> {
  const { engine, definition: { batch, concurrency } } = route;
  const admit: Admit = batch || concurrency ? queued(route) : (message) => message.fly();

  const take = (message: Message): Promise<Exchange> => {
    if (route.refusal) {
      message.refuse(route.refusal);
      // A source that ignores its abort would otherwise spin without ever yielding.
      return nextTurn().then(() => message.asExchange());
    }
    const room = admit(message);
    // A calling route paces itself, and has no use for room.
    const pause = message.options?.parent ? undefined : engine.pacer.due();
    if (pause) return pause.then(() => room ?? message.asExchange());
    return room ?? Promise.resolve(message.asExchange());
  };

  return (body, headers, settle, options) => {
    const { gate } = route;
    // A message that waits must not see its source reuse the headers for the next one.
    const kept = headers && (gate || batch || concurrency || route.keepsLetters);
    const message = new Message(route, body, kept ? { ...headers } : headers, settle, options);
    return gate ? gate.then(() => take(message)) : take(message);
  };
}

/** The intake of a route with `batch`, `concurrency` or both. */
function queued(route: RunningRoute): Admit {
  const { batch, concurrency: { limit, key } = { limit: 1 } } = route.definition;
  // The next batch fills while the others run; a single message has nothing to fill.
  const limiter = new Limiter(
    limit,
    batch
      ? ({ waiting }) => waiting === 0
      : ({ running, waiting }) => running < limit && waiting < limit * LOOK_AHEAD,
  );
  const batcher = batch && new Batcher(route, batch, limiter);

  return (message) => {
    if (limiter.waiting >= MAX_WAITING) {
      message.refuse(tooMany(route));
      return limiter.room()?.then(() => message.asExchange());
    }
    if (message.isBadRecord) return message.fly();
    try {
      message.key = key?.(message.asExchange());
    } catch (error) {
      return message.fail(error);
    }
    if (batcher) batcher.add(message);
    else limiter.submit(message.key === undefined ? [] : [message.key], () => message.fly());
    return limiter.room()?.then(() => message.asExchange());
  };
}

function tooMany({ id, context }: RunningRoute): RoutecraftError {
  const error = new RoutecraftError(
    "RC6003",
    `${MAX_WAITING} messages already wait for route "${id}".`,
    {
      suggestion: "Make the source await its handler, or send fewer at once.",
    },
  );
  context.logger.error({ err: error, route: id });
  return error;
}
