import type { Exchange } from "../../api/exchange.ts";
import { RoutecraftError } from "../../errors.ts";
import { nextTurn } from "../../platform/turn.ts";
import { Dropped } from "../exchange/verdict.ts";
import { isDeepInSettle } from "./acknowledgements.ts";
import type { IntakeRoute } from "./intake_route.ts";
import { Message } from "./message.ts";
import type { Offer } from "./offer.ts";
import { MessageQueue } from "./queue.ts";

/** How many messages may wait behind a source that does not wait for room. */
export const MAX_WAITING = 10_000;
/** How many may wait for the context to start. A source may hand over all that it has at once. */
const MAX_BEFORE_START = 100_000;

/** Makes the way into a route. It starts, queues or refuses each message, and says when there is room. */
export function createIntake(
  route: IntakeRoute,
  toInbox?: (message: Message) => Promise<Exchange>,
): Offer {
  const { pacer, acknowledgements, definition: { batch, concurrency } } = route;
  const queue = batch || concurrency ? new MessageQueue(route) : undefined;
  const keepsHeaders = queue !== undefined || route.keepsLetters || route.definition.parks;
  // One batch may be larger than the limit, and a source that waits for room is never refused.
  const limit = Math.max(MAX_WAITING, batch?.size ?? 0);
  let postponed = 0;
  let behindBacklog = 0;
  let overflow: RoutecraftError | undefined;

  /** Calls from other routes are bounded by their callers, and requests by their own server. */
  const isFull = ({ options }: Message): boolean =>
    behindBacklog + (queue ? queue.waiting : route.withoutRoom) >= limit &&
    !(queue ? options?.parent : options?.caller);

  const take = (message: Message): Promise<Exchange> | Exchange => {
    if (route.refusal) return refuse(message, route.refusal);
    if (toInbox && isNew(message)) return toInbox(message);
    if (isFull(message)) return refuse(message, overflow ??= tooMany(route, limit));
    const { epochs } = route;
    const broken = epochs?.admit(message);
    if (broken) return refuse(message, broken);
    const room = queue ? queue.add(message) : message.start();
    return roomFor(message, room, epochs?.room());
  };
  const roomFor = (
    message: Message,
    room: Promise<Exchange> | undefined,
    commit?: Promise<void>,
  ): Promise<Exchange> | Exchange => {
    // A calling route paces itself, and has no use for room.
    const pause = message.options?.parent
      ? undefined
      : commit ?? (acknowledgements.backlog ? waitForBacklog() : pacer.due());
    return pause ? roomAfter(pause, room, message) : room ?? message.asExchange();
  };
  const waitForBacklog = async (): Promise<void> => {
    behindBacklog++;
    await acknowledgements.backlog!.promise;
    behindBacklog--;
  };
  const takeAfter = (wait: Promise<void> | undefined, message: Message): Promise<Exchange> => {
    if (postponed >= MAX_BEFORE_START) {
      return refuse(message, overflow ??= tooMany(route, postponed));
    }
    postponed++;
    return Promise.resolve(wait).then(() => {
      postponed--;
      return take(message);
    });
  };

  const receive: Offer = (body, headers, settle, options) => {
    const mustWait = route.gate !== undefined || isDeepInSettle();
    // A message that waits must not see its source reuse the headers for the next one.
    const kept = headers && (mustWait || keepsHeaders) ? { ...headers } : headers;
    const message = new Message(route, body, kept, settle, options);
    return mustWait ? takeAfter(route.gate ?? pacer.due(), message) : take(message);
  };
  if (queue || toInbox || route.definition.exactlyOnce) return receive;

  // The usual message of a plain route skips those checks, which takes a tenth off a short route.
  return (body, headers, settle, options) => {
    const isUsual = route.gate === undefined && route.refusal === undefined &&
      behindBacklog + route.withoutRoom < limit && !isDeepInSettle();
    if (!isUsual) return receive(body, headers, settle, options);
    const message = new Message(
      route,
      body,
      headers && keepsHeaders ? { ...headers } : headers,
      settle,
      options,
    );
    return roomFor(message, message.start());
  };
}

/** Whether it comes from the source, and has something to store. */
function isNew({ options, body, isDoomed }: Message): boolean {
  return !(options?.claim || options?.replay || isDoomed || body instanceof Dropped);
}

function roomAfter(
  pause: Promise<void>,
  room: Promise<Exchange> | undefined,
  message: Message,
): Promise<Exchange> {
  return pause.then(() => room ?? message.asExchange());
}

export function refuse(message: Message, error: unknown): Promise<Exchange> {
  message.refuse(error);
  // A source that ignores the refusal would otherwise loop without ever yielding.
  return roomAfter(nextTurn(), undefined, message);
}

/** Made and logged once, however many messages it refuses. */
export function tooMany({ id, context }: IntakeRoute, limit: number): RoutecraftError {
  const error = new RoutecraftError("RC6003", `${limit} messages already wait for route "${id}".`, {
    suggestion: "Make the source await its handler, or send fewer at once.",
  });
  context.logger.error({ err: error, route: id });
  return error;
}
