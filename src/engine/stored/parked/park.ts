import type { Exchange } from "../../../api/exchange.ts";
import { messageOf, RoutecraftError, show } from "../../../errors.ts";
import { redactText } from "../../../logging/redact.ts";
import { dataText } from "../../../state/codec.ts";
import { NEVER, type ScheduleChange } from "../../../state/schedule.ts";
import type { MaybePromise } from "../../../values/maybe_promise.ts";
import { sortableId } from "../../../values/sortable_id.ts";
import { isExchange, scopeOf } from "../../exchange/exchange.ts";
import { Parked } from "../../exchange/verdict.ts";
import { type Execution, executionOf } from "../../execution/execution.ts";
import { Message } from "../../intake/message.ts";
import type { ParkRequest, RouteRuntime } from "../../pipeline/route_runtime.ts";
import type { Claim } from "./claims.ts";
import type { Notifications } from "./notifications.ts";
import {
  contentOf,
  idOf,
  limited,
  maxBytesOf,
  type ParkedRecord,
  queueOf,
  toText,
  WEEK_MS,
} from "./record.ts";
import { notStored, type Writer } from "./writer.ts";

/** Stores an exchange at a wait or between two attempts, and gives the verdict that ends its run. */
export async function park(
  { writer, notifications }: { writer: Writer; notifications: Notifications },
  route: RouteRuntime,
  exchange: Exchange,
  { name, kind, due, key, attempts = 0, error }: ParkRequest,
): Promise<Parked> {
  const execution = executionOf(exchange);
  const { top, options = {} } = execution;
  if (options.caller && !options.acceptsParked) throw callerCannotWait(name, error);
  // A message keeps its entry from one place to the next. A split's child gets one of its own.
  const claim = execution === top ? options.claim as Claim | undefined : undefined;
  const stableId = claim ? undefined : await stableIdOf(execution, name);
  const dueAt = Math.min(due instanceof Date ? due.getTime() : Date.now() + due, NEVER);
  const record: ParkedRecord = {
    routeId: route.id,
    name,
    kind,
    ...contentOf(route, exchange),
    parkedAt: new Date(),
    attempts,
    concurrencyKey: top.owner instanceof Message ? top.owner.key : undefined,
    keepUntil: stableId ? Date.now() + WEEK_MS : claim?.record.keepUntil,
    ...execution.isReplay && { replay: true },
    ...key !== undefined && { key, timeoutAt: dueAt },
    ...kind === "retry" && { lastError: redactText(messageOf(error)).slice(0, 1000) },
  };
  const value = limited(toText(record), maxBytesOf(writer.schedule), "The message");
  const target = claim ?? { key: stableId ?? sortableId(), version: undefined };
  const plan = (): MaybePromise<ScheduleChange[]> => {
    scopeOf(exchange).throwIfAborted();
    const when = typeof due === "number" && dueAt < NEVER ? { dueInMs: due } : { dueAt };
    const change = {
      key: target.key,
      expect: target.version,
      version: sortableId(),
      value,
      queue: queueOf(record),
      ...when,
    };
    return key === undefined ? [change] : notifications.enlist(record, change);
  };

  const writing = writer.write(target, plan, !options.caller);
  route.watchCall?.(writing);
  // The next message may come now, so that both share a commit.
  if (writer.room) execution.giveRoomAfter(writer.room);
  else execution.giveRoom();
  const isWritten = await writing.catch((cause) => Promise.reject(notStored(cause)));
  // If it was not written, an earlier delivery parked it, or another process has taken it over.
  if (claim) claim.hasMoved = true;
  if (isWritten) {
    route.events.topic("parked:stored").emit({ routeId: route.id, id: target.key, name }, exchange);
  }
  return new Parked(target.key);
}

/**
 * An id that is the same when this message runs again, if its source or its own entry gives one. A
 * child's has its item in it, since a second run may split into other items.
 */
function stableIdOf(execution: Execution, name: string): Promise<string> | undefined {
  const { id, claim } = execution.options ?? {};
  const { key, record } = (claim ?? {}) as Partial<Claim>;
  const origin = record ? [key, record.parkedAt] : id;
  if (origin === undefined) return undefined;
  const items = [];
  for (let at = execution; at.owner.item; at = at.origin!) {
    const [index, item] = at.owner.item;
    const text = dataText(isExchange(item) ? item.body : item);
    if (text === undefined) return undefined;
    items.push(index, text);
  }
  return idOf(execution.route.id, name, origin, items);
}

function callerCannotWait(name: string, cause: unknown): RoutecraftError {
  const after = cause === undefined ? "" : ` after it failed (${messageOf(cause)})`;
  return new RoutecraftError(
    "RC5003",
    `The message cannot be parked at ${show(name)}${after}, because a caller waits for its result.`,
    { cause, suggestion: "Park it in the calling route, or send it through a topic." },
  );
}
