import type { ExchangeHeaders } from "../../src/api/exchange.ts";
import { fieldOf, RoutecraftError, show } from "../../src/errors.ts";
import { parseWith } from "../../src/values/standard_schema.ts";
import { metadataOf } from "../bus/headers.ts";
import { adapterList, composeAdapters, type EventAdapter } from "./adapters.ts";
import { type DomainEvent, type EventInput, type EventRouter, name, router } from "./router.ts";
import { spoil } from "./transactions.ts";
import * as is from "../../src/options.ts";

/** The options of {@link createEventClient}. */
export interface EventClientOptions<Context> {
  /** They run in order, all with the same context. */
  adapters: readonly EventAdapter<Context>[];
  /**
   * Calls `work` with a context, usually in a transaction that it rolls back if `work` rejects.
   * Without it the context is `undefined`.
   */
  createContext?: (work: (ctx: Context) => Promise<void>) => PromiseLike<unknown>;
}

/** What may go with a call of `publish`. */
export interface EventPublishOptions<Context> {
  /** The caller's own transaction, in place of a new one. If `publish` rejects, roll it back. */
  ctx?: Context;
  /** An exchange's headers. Its correlation id and trace context go through the outbox. */
  headers?: ExchangeHeaders;
}

/** Publishes a router's events. */
export interface EventClient<Router extends EventRouter, Context> {
  /** Publishes all the events or none. Nothing is written unless all are valid. */
  publish(
    events: readonly EventInput<Router>[],
    options?: EventPublishOptions<Context>,
  ): Promise<DomainEvent<Router>[]>;
  /** Validates an event, and hands it to every adapter. Resolves with it as it was published. */
  publish(
    event: EventInput<Router>,
    options?: EventPublishOptions<Context>,
  ): Promise<DomainEvent<Router>>;
}

function invalid(message: string, suggestion: string): RoutecraftError {
  return new RoutecraftError("RC5002", message, { suggestion });
}

async function eventOf(events: EventRouter, input: unknown, timestamp: Date): Promise<DomainEvent> {
  const key = fieldOf(input, "key");
  if (typeof key !== "string" || !Object.hasOwn(events, key)) {
    const known = Object.keys(events).slice(0, 30).join(", ");
    throw invalid(`The router has no event with the key ${show(key)}.`, `It has: ${known}.`);
  }
  const definition = events[key];
  const aggregateId = fieldOf(input, "aggregateId");
  if (definition.type === "aggregate" && !name[1](aggregateId)) {
    throw invalid(`The aggregateId of ${key} is ${show(aggregateId)}.`, `Give ${name[0]}.`);
  }
  if (definition.type === "ephemeral" && aggregateId !== undefined) {
    throw invalid(`${key} is ephemeral, and has no aggregateId.`, "Use aggregateEvent() for it.");
  }
  const payload = await parseWith(
    definition.schema,
    fieldOf(input, "payload"),
    `Validating ${key}`,
  );
  const event = { id: crypto.randomUUID(), timestamp, key, payload };
  if (definition.type === "ephemeral") return { ...event, type: "ephemeral" };
  const { type, aggregateType } = definition;
  return { ...event, type, aggregateType, aggregateId: aggregateId as string };
}

/** Makes the client that publishes the events of `events`. */
export function createEventClient<Router extends EventRouter, Context = undefined>(
  events: Router,
  options: EventClientOptions<Context>,
): EventClient<Router, Context> {
  const owner = "createEventClient()";
  is.checkValue(owner, "the router", events, router);
  is.checkOptions(owner, options, { adapters: adapterList, createContext: is.callable }, [
    "adapters",
  ]);
  const { createContext = (work) => work(undefined as Context) } = options;
  const all = composeAdapters(options.adapters);

  const publish = async (given: unknown, more: EventPublishOptions<Context> = {}) => {
    is.checkOptions("publish()", more, { ctx: is.anything, headers: is.record });
    const timestamp = new Date();
    const batch: DomainEvent[] = [];
    for (const input of [given].flat()) batch.push(await eventOf(events, input, timestamp));
    if (batch.length === 0) return batch;
    const metadata = Object.fromEntries(metadataOf(more.headers ?? {}));
    let written: Promise<unknown> | undefined;
    let finished = false;
    const write = async (ctx: Context): Promise<void> => {
      try {
        await (written = Promise.resolve(all.onPublish({ events: batch, ctx, metadata })));
      } catch (error) {
        spoil(ctx, error);
        throw error;
      } finally {
        finished = true;
      }
    };
    await (more.ctx === undefined ? createContext(write) : write(more.ctx));
    if (!finished) {
      const problem = "createContext resolved before the function that it was given had finished";
      throw is.badOption(owner, problem, "Call that function, and return its promise.");
    }
    // A createContext that swallows the failure must not make it look like a success.
    await written;
    return Array.isArray(given) ? batch : batch[0];
  };
  return { publish } as EventClient<Router, Context>;
}
