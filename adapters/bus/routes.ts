import type { DescMessage, DescService, MessageShape } from "./protobuf_types.ts";
import { fieldOf, show } from "../../src/errors.ts";
import * as is from "../../src/options.ts";
import { messageSchema } from "./payload.ts";

/** What a handler is told of its event. */
export interface EventContext {
  /** Aborts at `handlerTimeout`, and when `stop()` has waited `drainTimeout`. */
  readonly signal: AbortSignal;
  /** The same on every attempt and replay. */
  readonly eventId: string;
  /** The topic. */
  readonly eventType: string;
  /** When it was published. */
  readonly publishedAt: Date;
  /** The publisher's `key`. */
  readonly key: string | undefined;
  /** Which attempt this is, from 1. */
  readonly attempt: number;
  /** What the publisher attached. */
  readonly metadata: ReadonlyMap<string, string>;
  /** Marks the event as done now, whatever follows. Returning without an error does the same. */
  ack(): Promise<void>;
  /** Fails this attempt, as throwing does. `nack(false)` makes it a dead letter at once. */
  nack(requeue?: boolean): Promise<void>;
}

/** Handles one event. A subscription waits for it before it runs the next. */
export type BusHandler<Event> = (event: Event, ctx: EventContext) => unknown;

/** A handler for each method of a protobuf service, typed by the method's input. */
export type ServiceHandlers<Service extends DescService> = {
  [Name in keyof Service["method"]]: BusHandler<MessageShape<Service["method"][Name]["input"]>>;
};

/** Which events a consumer gets. */
export interface ConsumeOptions {
  /** Consumers of one group share a topic's events; each group gets them all. Default: the bus's. */
  group?: string;
  /** Where a group begins when it is new. Default: the bus's. */
  startFrom?: "beginning" | "now";
}

/** Binds handlers to topics. */
export interface EventRouter {
  /** Handles the JSON events of a topic. */
  on<Event = unknown>(topic: string, handler: BusHandler<Event>, options?: ConsumeOptions): void;
  /** Handles a protobuf message, on the topic of its full name unless `topic` names another. */
  on<Schema extends DescMessage>(
    schema: Schema,
    handler: BusHandler<MessageShape<Schema>>,
    options?: ConsumeOptions & { topic?: string },
  ): void;
  /** Handles the input message of each of a service's methods. */
  service<Service extends DescService>(
    service: Service,
    handlers: ServiceHandlers<Service>,
    options?: ConsumeOptions,
  ): void;
}

/** One item of a bus's `routes`. */
export type EventRoute = (events: EventRouter) => void;

export interface Binding extends ConsumeOptions {
  topic: string;
  schema: DescMessage | undefined;
  handler: BusHandler<never>;
}

export const CONSUME_RULES = { group: is.text, startFrom: is.oneOf("beginning", "now") };
export const topicOrSchema: is.Rule = is.either(is.text, messageSchema);

/** What `routes` bind, and the names of the protobuf packages of their services. */
export function bindingsOf(
  routes: readonly EventRoute[],
  busGroup: string | undefined,
): { bindings: Binding[]; packages: Set<string> } {
  const bindings: Binding[] = [];
  const packages = new Set<string>();
  const on = (
    type: string | DescMessage,
    handler: BusHandler<never>,
    options: ConsumeOptions & { topic?: string } = {},
  ): void => {
    is.checkValue("events.on()", "the topic", type, topicOrSchema);
    is.checkValue("events.on()", "the handler", handler, is.callable);
    is.checkOptions("events.on()", options, { ...CONSUME_RULES, topic: is.text });
    const schema = typeof type === "string" ? undefined : type;
    const { topic = schema?.typeName ?? type as string, group = busGroup } = options;
    if (group && bindings.some((other) => other.topic === topic && other.group === group)) {
      throw is.badOption(
        "createEventBus()",
        `two handlers in the group ${show(group)} would each miss some of ${show(topic)}`,
        "Give one of them its own group.",
      );
    }
    bindings.push({ ...options, topic, group, schema, handler });
  };
  const service = (service: DescService, handlers: object, options?: ConsumeOptions): void => {
    const owner = "events.service()";
    is.checkValue(owner, "the service", service, [
      "a generated protobuf service",
      (value) => fieldOf(value, "kind") === "service",
    ]);
    is.checkValue(owner, "the handlers", handlers, is.record);
    packages.add(service.file.proto.package || service.typeName);
    for (const { localName, input } of service.methods) {
      const handler = fieldOf(handlers, localName) as BusHandler<never>;
      is.checkValue(owner, localName, handler, is.callable);
      on(input, handler.bind(handlers), options);
    }
  };
  for (const route of routes) {
    is.checkValue("createEventBus()", "each of routes", route, is.callable);
    route({ on, service });
  }
  return { bindings, packages };
}
