import { fieldOf } from "../../src/errors.ts";
import { redactor } from "../../src/logging/redact.ts";
import * as is from "../../src/options.ts";
import type { DomainEvent } from "./router.ts";
import type { EventStorage, OutboxStorage } from "./storage.ts";

/** What an adapter is given for one call of `publish`. */
export interface PublishBatch<Context> {
  /** The events, validated and in order. There is at least one. */
  readonly events: readonly DomainEvent[];
  /** The same for every adapter: usually a transaction. */
  readonly ctx: Context;
  /** The correlation id and the trace context, if the caller gave its headers. */
  readonly metadata: Readonly<Record<string, string>>;
}

/** Does something with published events. If it fails, so does `publish`. */
export interface EventAdapter<Context = unknown> {
  /** Names it. */
  readonly name: string;
  /** Called once for each `publish`, after the adapters before it have finished. */
  readonly onPublish: (batch: PublishBatch<Context>) => unknown;
}

/** The options of {@link createLoggerAdapter}. */
export interface LoggerAdapterOptions {
  /** Which method of the console logs. Default `"info"`. */
  level?: "debug" | "info" | "warn" | "error";
  /** Whether payloads are logged, with their passwords and tokens hidden. Default `false`. */
  includePayload?: boolean;
  /** What each message begins with. Default `"[event]"`. */
  prefix?: string;
  /** Logs in place of the console. */
  log?: (message: string, details: Record<string, unknown>) => unknown;
}

export function having(method: string, what: string): is.Rule {
  return [what, (value) => typeof fieldOf(value, method) === "function"];
}

const adapter = having("onPublish", "an adapter");
const STORAGE = { storage: having("createMany", "an object with createMany()") };

export const adapterList: is.Rule = [
  "an array of adapters",
  (value) => Array.isArray(value) && value.every(adapter[1]),
];

/** Stores every event, for audit and history. */
export function createEventStoreAdapter<Context>(
  options: { storage: EventStorage<Context> },
): EventAdapter<Context> {
  is.checkOptions("createEventStoreAdapter()", options, STORAGE, ["storage"]);
  return {
    name: "event-store",
    onPublish: ({ events, ctx }) =>
      options.storage.createMany(events.map((event) => ({ ...event })), ctx),
  };
}

/** Puts every event in the outbox, from where `outboxRelay` takes it once it is committed. */
export function createOutboxAdapter<Context>(
  options: { storage: OutboxStorage<Context> },
): EventAdapter<Context> {
  is.checkOptions("createOutboxAdapter()", options, STORAGE, ["storage"]);
  return {
    name: "outbox",
    onPublish: ({ events, ctx, metadata }) =>
      options.storage.createMany(events.map((event) => ({ ...event, metadata })), ctx),
  };
}

/** Logs every event. It runs before the commit, so it also logs those that are then rolled back. */
export function createLoggerAdapter(options: LoggerAdapterOptions = {}): EventAdapter {
  is.checkOptions("createLoggerAdapter()", options, {
    level: is.oneOf("debug", "info", "warn", "error"),
    includePayload: is.flag,
    prefix: ["a string", (value) => typeof value === "string"],
    log: is.callable,
  });
  const { level = "info", includePayload = false, prefix = "[event]" } = options;
  const { log = (message, details) => console[level]("%s", message, details) } = options;
  const clean = redactor();
  return {
    name: "logger",
    async onPublish({ events }) {
      for (const { payload, ...facts } of events) {
        const details = includePayload ? { ...facts, payload: clean(payload) } : facts;
        await log(`${prefix} ${facts.key}`.trimStart(), details);
      }
    },
  };
}

/** Gives `inner` only the events that pass `test`, and does not call it if none does. */
export function createConditionalAdapter<Context>(
  inner: EventAdapter<Context>,
  test: (event: DomainEvent) => boolean | Promise<boolean>,
): EventAdapter<Context> {
  is.checkValue("createConditionalAdapter()", "the adapter", inner, adapter);
  is.checkValue("createConditionalAdapter()", "the test", test, is.callable);
  return {
    name: `conditional(${inner.name})`,
    async onPublish(batch) {
      const events: DomainEvent[] = [];
      for (const event of batch.events) if (await test(event)) events.push(event);
      if (events.length > 0) await inner.onPublish({ ...batch, events });
    },
  };
}

/** Does nothing. */
export function createNoopAdapter(): EventAdapter {
  return { name: "noop", onPublish() {} };
}

/** One adapter that runs these in order, and stops at the first that fails. */
export function composeAdapters<Context>(
  adapters: readonly EventAdapter<Context>[],
): EventAdapter<Context> {
  is.checkValue("composeAdapters()", "the adapters", adapters, adapterList);
  return {
    name: `composed(${adapters.map(({ name }) => name).join(", ")})`,
    async onPublish(batch) {
      for (const each of adapters) await each.onPublish(batch);
    },
  };
}
