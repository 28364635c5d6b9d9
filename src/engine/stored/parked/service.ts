import type { CraftContext, Totals } from "../../../api/context.ts";
import type { Exchange } from "../../../api/exchange.ts";
import type { NotifyResult, ParkedMessages } from "../../../api/parked.ts";
import { messageOf, RoutecraftError, show } from "../../../errors.ts";
import { checkValue, text } from "../../../options.ts";
import { scheduleOf } from "../../../state/basic_schedule.ts";
import { requireRouteId } from "../../../state/require_route_id.ts";
import { millisecondsOf } from "../../../values/duration.ts";
import { shortKey } from "../../../values/key_text.ts";
import { parseWith } from "../../../values/standard_schema.ts";
import type { Verdict } from "../../exchange/verdict.ts";
import type { Message } from "../../intake/message.ts";
import type { ParkRequest } from "../../pipeline/route_runtime.ts";
import type { Parking, ParkingRoute } from "../../route/shared.ts";
import { Claims } from "./claims.ts";
import { Inbox } from "./inbox.ts";
import { createParkedMessages } from "./messages.ts";
import { Notifications } from "./notifications.ts";
import { park } from "./park.ts";
import { INBOX, placeOf } from "./record.ts";
import { Runner } from "./runner.ts";
import { Scheduler } from "./scheduler.ts";
import { Writer } from "./writer.ts";

/** What parking needs of the engine. */
export interface ParkingTarget {
  readonly context: CraftContext;
  readonly routes: ReadonlyMap<string, ParkingRoute>;
  readonly totals: Totals;
  readonly host: { readonly onlyReplays: boolean; runDue: (() => Promise<void>) | undefined };
  readonly isUnderTest: boolean;
  readonly watchCall: ParkingRoute["watchCall"];
}

/** One context's parked messages: it stores them, runs those that are due, and answers for them. */
export class ParkingService implements Parking {
  readonly messages: ParkedMessages;
  readonly writer: Writer;
  readonly notifications: Notifications;
  readonly claims: Claims;
  readonly #engine: ParkingTarget;
  readonly #scheduler: Scheduler;
  readonly #inboxes = new Map<ParkingRoute, Inbox>();
  readonly #stopping = new AbortController();

  constructor(engine: ParkingTarget) {
    const { context } = this.#engine = engine;
    const { claimTimeout = "10s", pollInterval = "500ms" } = context.config.parked ?? {};
    const [leaseMs, pollMs] = [claimTimeout, pollInterval].map(millisecondsOf);
    this.writer = new Writer(
      scheduleOf(context.state),
      this.#stopping.signal,
      () => this.#scheduler.look(),
    );
    this.claims = new Claims(this.writer, leaseMs);
    this.notifications = new Notifications(this.writer, leaseMs);
    this.messages = createParkedMessages(this.writer, this.notifications);
    this.#scheduler = new Scheduler(engine, this.writer, leaseMs, pollMs);
    context.once("context:stopping", () => {
      this.#stopping.abort();
      this.#scheduler.stop();
    });
    context.onStop(() => this.#close());
  }

  async addRoute(route: ParkingRoute): Promise<void> {
    const { context, host } = this.#engine;
    this.#requireDurable("A parked message");
    if (context.state.durable || !this.#engine.isUnderTest) {
      requireRouteId(route.definition, "Parking a message");
    }
    if (route.definition.inbox) {
      this.#inboxes.set(route, new Inbox(route, this.writer, this.#stopping.signal));
    }
    if (host.onlyReplays) return;
    const scheduler = this.#scheduler;
    const { writer, claims, notifications } = this;
    scheduler.runners.push(
      new Runner(route, { writer, claims, notifications, onRoom: () => scheduler.onRoom() }),
    );
    // Messages of an earlier run will add to what that run wrote, so its outputs must not be emptied.
    route.resumed ||= !context.config.fresh && await scheduler.ownQueues()
      .then((heads) => heads.some(({ runner }) => runner.route === route), () => true);
    host.runDue = () => scheduler.runDue();
    Promise.resolve(route.gate).then(() => scheduler.look());
  }

  toInbox(route: ParkingRoute, message: Message): Promise<Exchange> {
    return this.#inboxes.get(route)!.add(message);
  }

  park(route: ParkingRoute, exchange: Exchange, request: ParkRequest): Promise<Verdict> {
    return park(this, route, exchange, request);
  }

  async notify(name: string, given: unknown, value: unknown): Promise<NotifyResult> {
    checkValue("notify()", "the name", name, text);
    this.#requireDurable("A notification");
    const key = shortKey(given, "notify()");
    for (const { resumePoints } of this.#engine.routes.values()) {
      const schema = resumePoints.get(name)?.schema;
      if (schema) await parseWith(schema, value, `The notification ${show(name)}`);
    }
    return await this.notifications.notify({ name, key }, value);
  }

  /** Resolves when the routes have no parked message, or with `untilIdle` none that is due or runs. */
  async untilDone(untilIdle: boolean): Promise<void> {
    const scheduler = this.#scheduler;
    while (scheduler.runners.length > 0 && !this.#stopping.signal.aborted) {
      const rested = scheduler.nextRest();
      // While the store is away, nobody can tell.
      if (!scheduler.isBusy && await this.#isDone(untilIdle).catch(() => false)) return;
      await rested;
    }
  }

  async reportStranded(): Promise<void> {
    const { context, routes } = this.#engine;
    for (const { queue } of await this.writer.schedule.queues()) {
      const { routeId, name } = placeOf(queue);
      const route = routes.get(routeId);
      if (!route || (name === INBOX ? route.definition.parks : route.resumePoints.has(name))) {
        continue;
      }
      const count = await this.writer.schedule.count(queue);
      context.logger.warn(
        { route: routeId },
        `Route ${show(routeId)} no longer has ${
          show(name)
        }, where parked messages wait: ${count}. ` +
          "They are kept. Put that name back, or see them with: craft parked list",
      );
    }
  }

  async #isDone(untilIdle: boolean): Promise<boolean> {
    await this.writer.idle();
    const heads = await this.#scheduler.ownQueues();
    if (!untilIdle) return heads.length === 0;
    for (const { queue, dueInMs } of heads) {
      if (dueInMs <= 0) return false;
      if (dueInMs > this.claims.leaseMs) continue;
      // The process that has claimed one may be dead, and then it is due when the claim lapses.
      if ((await this.writer.schedule.list(queue, 100)).some(({ claims }) => claims > 0)) {
        return false;
      }
    }
    return !this.#scheduler.isBusy;
  }

  #requireDurable(what: string): void {
    if (this.#engine.context.state.durable || this.#engine.isUnderTest) return;
    throw new RoutecraftError(
      "RC5003",
      `${what} would be lost with this process, whose state is in memory.`,
      {
        suggestion: "Give the context a durable store, such as state: sqliteState({ path }).",
      },
    );
  }

  /** Lets the last writes land before the store closes, and counts what is left for the totals. */
  async #close(): Promise<void> {
    this.claims.close();
    await this.writer.idle();
    if (this.#scheduler.runners.length === 0) return;
    try {
      let parked = 0;
      for (const { queue } of await this.#scheduler.ownQueues()) {
        parked += await this.writer.schedule.count(queue);
      }
      if (parked > 0) this.#engine.totals.parked = parked;
    } catch (err) {
      this.#engine.context.logger.warn(
        { err },
        `The parked messages could not be counted: ${messageOf(err)}`,
      );
    }
  }
}
