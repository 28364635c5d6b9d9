import * as is from "../../src/options.ts";
import { having } from "./adapters.ts";
import { type DomainEvent, type EventRouter, name, router } from "./router.ts";
import type { HistoryStorage } from "./storage.ts";

const MAX_LIMIT = 10_000;

/** Which page of a history to read. */
export interface HistoryOptions<Context> {
  /** The `next` of the page before. */
  after?: string | undefined;
  /** The most events in the page, up to 10,000. Default 100. */
  limit?: number;
  /** A transaction to read in, which sees its own events. */
  ctx?: Context;
}

/** Some of an aggregate's events. */
export interface HistoryPage<Event> {
  /** Oldest first. */
  events: Event[];
  /** What to pass as `after` for the next page, or `undefined` on the last. */
  next: string | undefined;
}

/** Reads what the event store adapter wrote. */
export interface EventHistory<Router extends EventRouter, Context> {
  /** One entity's events, in the order that they were committed. */
  byAggregate<Type extends NonNullable<DomainEvent<Router>["aggregateType"]>>(
    aggregateType: Type,
    aggregateId: string,
    options?: HistoryOptions<Context>,
  ): Promise<HistoryPage<Extract<DomainEvent<Router>, { aggregateType: Type }>>>;
}

/** Makes the reader of history. Payloads come as they were stored, and are not validated again. */
export function createEventHistory<Router extends EventRouter, Context>(
  events: Router,
  options: { storage: HistoryStorage<Context> },
): EventHistory<Router, Context> {
  const storage = having("findByAggregate", "an object with findByAggregate()");
  is.checkValue("createEventHistory()", "the router", events, router);
  is.checkOptions("createEventHistory()", options, { storage }, ["storage"]);
  const types = Object.values(events)
    .flatMap((each) => each.type === "aggregate" ? each.aggregateType : []);
  return {
    async byAggregate(aggregateType, aggregateId, page = {}) {
      const owner = "byAggregate()";
      is.checkValue(owner, "the aggregate's type", aggregateType, is.oneOf(...new Set(types)));
      is.checkValue(owner, "the aggregate's id", aggregateId, name);
      is.checkOptions(owner, page, {
        after: is.text,
        limit: [`from 1 to ${MAX_LIMIT}`, (value) => is.count[1](value) && +value! <= MAX_LIMIT],
        ctx: is.anything,
      });
      const { after, limit = 100, ctx } = page;
      // One more than the page shows whether there is another.
      const rows = await options.storage
        .findByAggregate({ aggregateType, aggregateId, after, limit: limit + 1 }, ctx);
      return {
        events: rows.slice(0, limit).map(({ record }) => record as never),
        next: rows.length > limit ? rows[limit - 1].cursor : undefined,
      };
    },
  };
}
