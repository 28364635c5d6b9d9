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

/** A `handler` that gives no promise when there is room already, for loops that can skip the await. */
export type Offer = (...given: Parameters<Handler<unknown>>) => Promise<Exchange> | Exchange;

const OFFER = Symbol();

/** The `handler` that a source is given. */
export function handlerOf(offer: Offer): Handler<unknown> {
  const handler: Handler<unknown> = (body, headers, settle, options) =>
    Promise.resolve(offer(body, headers, settle, options));
  return Object.assign(handler, { [OFFER]: offer });
}

/** The offer behind a handler. One that a source or a test wrapped stands for itself. */
export function offerOf<Body>(handler: Handler<Body>): Offer {
  return (handler as { [OFFER]?: Offer })[OFFER] ?? handler as Offer;
}

/** Makes the way into a route. */
export function createIntake(route: RunningRoute): Offer {
  const { engine: { pacer }, definition: { batch, concurrency } } = route;
  const admit = batch || concurrency ? queued(route) : undefined;
  const keepsHeaders = admit !== undefined || route.keepsLetters;

  const take = (message: Message): Promise<Exchange> | Exchange => {
    if (route.refusal) return refuse(message, route.refusal);
    const room = admit ? admit(message) : message.fly();
    // A calling route paces itself, and has no use for room.
    const pause = message.options?.parent ? undefined : pacer.due();
    return pause ? roomAfter(pause, room, message) : room ?? message.asExchange();
  };
  const takeAfter = (gate: Promise<void>, message: Message): Promise<Exchange> =>
    gate.then(() => take(message));

  return (body, headers, settle, options) => {
    const { gate } = route;
    // A message that waits must not see its source reuse the headers for the next one.
    const kept = headers && (gate || keepsHeaders) ? { ...headers } : headers;
    const message = new Message(route, body, kept, settle, options);
    return gate ? takeAfter(gate, message) : take(message);
  };
}

// A function that holds a closure allocates its variables on every call, so the rare paths that
// need one stand apart from the path that every message takes.
function roomAfter(
  pause: Promise<void>,
  room: Promise<Exchange> | undefined,
  message: Message,
): Promise<Exchange> {
  return pause.then(() => room ?? message.asExchange());
}

function refuse(message: Message, error: RoutecraftError): Promise<Exchange> {
  message.refuse(error);
  // A source that ignores its abort would otherwise spin without ever yielding.
  return roomAfter(nextTurn(), undefined, message);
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
