import type { Exchange } from "../../../api/exchange.ts";
import { messageOf, RoutecraftError, show } from "../../../errors.ts";
import { pause } from "../../../resilience/sleep.ts";
import type { ScheduleChange } from "../../../state/schedule.ts";
import { millisecondsOf } from "../../../values/duration.ts";
import { shortKey } from "../../../values/key_text.ts";
import { deferred } from "../../../values/maybe_promise.ts";
import { sortableId } from "../../../values/sortable_id.ts";
import { MAX_WAITING } from "../../intake/intake.ts";
import type { Message } from "../../intake/message.ts";
import type { ParkingRoute } from "../../route/shared.ts";
import {
  contentOf,
  idOf,
  INBOX,
  limited,
  maxBytesOf,
  type ParkedRecord,
  queueOf,
  toText,
  WEEK_MS,
} from "./record.ts";
import { notStored, type Writer } from "./writer.ts";

const DEFAULT_MAX_PENDING = 1_000_000;
const FULL_POLL_MS = 250;
/** A count is trusted for this many times as long as it took, so that counting costs little. */
const COUNT_LIFE = 20;

/** Stores one route's new messages, and settles each only then. */
export class Inbox {
  readonly #route: ParkingRoute;
  readonly #writer: Writer;
  readonly #stopping: AbortSignal;
  readonly #queue: string;
  readonly #maxPending: number;
  /** The store's last count, and the messages that were stored since that began. */
  #pending: number;
  #stored = 0;
  #storing = 0;
  #unsettled = 0;
  #countedUntil = -Infinity;
  #counting: Promise<void> | undefined;
  #lastLoggedAt = -Infinity;

  constructor(route: ParkingRoute, writer: Writer, stopping: AbortSignal) {
    this.#route = route;
    this.#writer = writer;
    this.#stopping = stopping;
    this.#queue = queueOf({ routeId: route.id, name: INBOX });
    this.#maxPending = route.definition.inbox!.maxPending ?? DEFAULT_MAX_PENDING;
    this.#pending = this.#maxPending === Infinity ? 0 : this.#maxPending;
  }

  /** Resolves when the source may send another, which may be before this one is stored. */
  async add(message: Message): Promise<Exchange> {
    const { promise: room, resolve: giveRoom } = deferred();
    const { caller, redelivers } = message.options ?? {};
    this.#unsettled++;
    Promise.resolve(this.#route.unlessForced(this.#store(message, giveRoom))).then(
      ([id, isRepeat]) => message.acknowledgeStored(id, isRepeat),
      (error) => {
        // What is wrong with the message itself makes a dead letter, where nobody else can be told.
        if (error instanceof BadMessage && !caller) return void message.fail(error.cause);
        const refusal = error instanceof BadMessage ? error.cause : error;
        if (!caller && !redelivers) this.#route.notKept++;
        this.#report(refusal);
        message.refuse(refusal);
      },
    ).finally(() => {
      this.#unsettled--;
      giveRoom();
    });
    await room;
    return message.asExchange();
  }

  async #store(message: Message, giveRoom: () => void): Promise<[id: string, isRepeat: boolean]> {
    const { caller } = message.options ?? {};
    if (this.#unsettled > MAX_WAITING && !caller) {
      throw this.#full(`${MAX_WAITING} wait to be stored`);
    }
    const changing = this.#changeFor(message);
    this.#route.watchCall?.(changing);
    const change = await changing.catch((cause) => Promise.reject(new BadMessage(cause)));
    const { key } = change;
    const writer = this.#writer;
    // A source that has no caller is held back while the inbox is full, or its store is away.
    for (;;) {
      try {
        if (this.#needsCount()) await this.#count();
        if (this.#pending + this.#storing < this.#maxPending) break;
        if (await writer.schedule.get(key)) return [key, true];
        throw this.#full(`maxPending is ${this.#maxPending}`);
      } catch (error) {
        if (caller || !await pause(FULL_POLL_MS, this.#stopping)) throw notStored(error);
        this.#report(error);
      }
    }
    this.#storing++;
    try {
      const writing = writer.write({ key, version: undefined }, () => [change], !caller);
      this.#route.watchCall?.(writing);
      Promise.resolve(writer.room).then(giveRoom);
      if (!await writing) return [key, true];
      this.#pending++;
      this.#stored++;
      const stored = this.#route.events.topic("parked:stored");
      if (stored.active) {
        stored.emit({ routeId: this.#route.id, id: key, name: INBOX }, message.asExchange());
      }
      return [key, false];
    } catch (error) {
      throw notStored(error);
    } finally {
      this.#storing--;
    }
  }

  async #changeFor(message: Message): Promise<ScheduleChange> {
    const route = this.#route;
    const { key: keyOf, keyTtl = WEEK_MS } = route.definition.inbox!;
    const exchange = message.asExchange();
    const version = sortableId();
    const sourceId = message.options?.id;
    const record: ParkedRecord = {
      routeId: route.id,
      name: INBOX,
      kind: "inbox",
      ...contentOf(route, exchange),
      parkedAt: new Date(),
      attempts: 0,
      keepUntil: keyOf || sourceId ? Date.now() + millisecondsOf(keyTtl) : undefined,
    };
    const value = limited(toText(record), maxBytesOf(this.#writer.schedule), "The message");
    const given = keyOf ? shortKey(await keyOf(exchange), "inbox()") : sourceId;
    const key = given ? await idOf(route.id, INBOX, given) : version;
    return { key, expect: undefined, version, value, queue: this.#queue };
  }

  /** Far from the limit, an old count will do, and a new one is fetched in the background. */
  #needsCount(): boolean {
    if (this.#maxPending === Infinity) return false;
    if (performance.now() < this.#countedUntil && this.#pending < this.#maxPending) return false;
    if (this.#pending * 2 >= this.#maxPending) return true;
    if (performance.now() > this.#countedUntil + 1000) {
      this.#route.context.track(this.#count().catch(() => {}));
    }
    return false;
  }

  #count(): Promise<void> {
    return this.#counting ??= (async () => {
      const [startedAt, storedBefore] = [performance.now(), this.#stored];
      this.#pending = await this.#writer.schedule.count(this.#queue) + this.#stored - storedBefore;
      this.#countedUntil = performance.now() + (performance.now() - startedAt) * COUNT_LIFE;
    })().finally(() => this.#counting = undefined);
  }

  #full(why: string): RoutecraftError {
    return new RoutecraftError(
      "RC6003",
      `The inbox of route ${show(this.#route.id)} is full: ${why}.`,
      {
        suggestion: "Find what holds its messages up, or raise concurrency() or maxPending.",
      },
    );
  }

  /** An outage refuses every message for the same reason, so it is logged once in 10 seconds. */
  #report(error: unknown): void {
    if (performance.now() - this.#lastLoggedAt < 10_000) return;
    this.#lastLoggedAt = performance.now();
    const { context, id } = this.#route;
    context.logger.error({ err: error, route: id }, `inbox() failed: ${messageOf(error)}`);
    context.emit("error", { error, route: this.#route });
  }
}

/** Wraps an error that is about the message, and not about the store. */
class BadMessage {
  readonly cause: unknown;

  constructor(cause: unknown) {
    this.cause = cause;
  }
}
