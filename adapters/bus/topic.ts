import type { Destination, Source } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import type { Exchange } from "../../src/api/exchange.ts";
import { abortable, hostOf, sharedIn } from "../../src/kit/mod.ts";
import { type Deferred, deferred } from "../../src/values/maybe_promise.ts";
import { Bus } from "./bus.ts";
import { eventOf } from "./event.ts";
import { metadataOf } from "./headers.ts";
import { LETTER_ACCESS, type TopicUse } from "./letter_access.ts";
import { loadProtobuf, protobufCodec } from "./payload.ts";
import type { DescMessage, MessageInitShape, MessageShape } from "./protobuf_types.ts";
import { CONSUME_RULES, type ConsumeOptions, topicOrSchema } from "./routes.ts";
import { topicSource } from "./topic_source.ts";
import type { EventBus, PublishOptions } from "./types.ts";
import * as is from "../../src/options.ts";

const BUSES = Symbol.for("routecraft.adapter.topic.buses");
/** How many events may be on their way to the broker before the route's source must wait. */
const MAX_UNCONFIRMED = 1000;

/** The options of {@link topic}. `group` and `startFrom` are a source's, the rest a destination's. */
export interface TopicOptions<Body = unknown> extends ConsumeOptions {
  /** Gives the event's key, which consumers get as the `EVENT_KEY` header. */
  key?: (exchange: Exchange<Body>) => string | undefined;
  /** Gives the event's id, so that consumers can tell when it is sent twice. Default: random. */
  eventId?: (exchange: Exchange<Body>) => string | undefined;
  /** Metadata, which consumers get as headers. */
  metadata?:
    | Readonly<Record<string, string>>
    | ((exchange: Exchange<Body>) => Readonly<Record<string, string>>);
}

/** A topic of JSON events: a source under `from()`, and a destination elsewhere. */
export function topic<Body = unknown>(
  bus: EventBus,
  name: string,
  options?: TopicOptions<Body>,
): Source<Body> & Destination<Body>;
/** A topic of protobuf events. Its name is the message's full name unless `topic` gives another. */
export function topic<Schema extends DescMessage>(
  bus: EventBus,
  schema: Schema,
  options?: TopicOptions<MessageInitShape<Schema>> & { topic?: string },
): Source<MessageShape<Schema>> & Destination<MessageInitShape<Schema>>;
/** Publishes JSON to a topic that is computed for each exchange. */
export function topic<Body = unknown>(
  bus: EventBus,
  name: (exchange: Exchange<Body>) => string,
  options?: Omit<TopicOptions<Body>, keyof ConsumeOptions>,
): Destination<Body>;
export function topic(
  given: EventBus,
  type: string | DescMessage | ((exchange: Exchange<never>) => string),
  options: TopicOptions<never> & { topic?: string } = {},
): (Source & Destination<never>) | Destination<never> {
  is.checkValue("topic()", "the bus", given, ["a createEventBus()", (bus) => bus instanceof Bus]);
  is.checkValue("topic()", "the name", type, is.either(topicOrSchema, is.callable));
  const schema = typeof type === "object" ? type : undefined;
  is.checkOptions("topic()", options, {
    ...CONSUME_RULES,
    ...schema && { topic: is.text },
    key: is.callable,
    eventId: is.callable,
    metadata: is.either(is.record, is.callable),
  });
  const bus = given as Bus;
  const address = typeof type === "string" ? type : options.topic ?? schema?.typeName;
  const codec = schema ? protobufCodec(schema) : bus.jsonCodec;
  const { key, eventId, metadata } = options as TopicOptions;
  let unconfirmed = 0;
  let room: Deferred<void> | undefined;

  const start = async (context: CraftContext): Promise<void> => {
    if (schema) await loadProtobuf();
    const held = sharedIn(context, BUSES, () => new Set<Bus>());
    const holding = bus.hold(context, context.logger, hostOf(context).onlyReplays);
    if (!held.has(bus)) context.onStop(() => bus.letGo(context));
    held.add(bus);
    await holding;
  };
  const publish = (exchange: Exchange): Promise<void> => {
    const name = typeof type === "function" ? type(exchange as Exchange<never>) : address!;
    if (!address) is.checkValue("topic()", "the computed name", name, is.text);
    const more: PublishOptions | undefined = (key || eventId || metadata) && {
      key: key?.(exchange),
      eventId: eventId?.(exchange),
      metadata: typeof metadata === "function" ? metadata(exchange) : metadata,
    };
    return bus.send(eventOf(name, codec.encode(exchange.body), more, metadataOf(exchange.headers)));
  };
  // The source goes on at the first confirmations, so that the broker never runs out of work.
  const confirmed = (): void => {
    if (--unconfirmed >= MAX_UNCONFIRMED) return;
    room?.resolve();
    room = undefined;
  };

  const adapter: Source & Destination = {
    adapterId: "routecraft.adapter.topic",
    address,
    endless: true,
    checkRole(role) {
      if (role !== "source" || address) return;
      const problem = "a source's name cannot be computed";
      throw is.badOption("topic()", problem, "Give from() a fixed name.");
    },
    subscribe: topicSource(bus, address!, codec, options, start),
    start,
    async send(exchange) {
      exchange.signal.throwIfAborted();
      await abortable(publish(exchange), exchange.signal);
    },
    sendGrouped(exchange) {
      const written = publish(exchange);
      written.then(confirmed, confirmed);
      if (++unconfirmed >= MAX_UNCONFIRMED) room ??= deferred();
      return { written, room: room?.promise };
    },
  };
  const use: TopicUse = { access: bus[LETTER_ACCESS], group: options.group };
  return Object.defineProperty(adapter, LETTER_ACCESS, { value: use });
}
