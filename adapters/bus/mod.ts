/**
 * The event bus, and topics as sources and destinations.
 *
 * ```ts
 * import { craft, log } from "@waycraft/waycraft";
 * import { createEventBus, topic } from "@waycraft/waycraft/bus";
 *
 * const bus = createEventBus({ group: "billing" });
 *
 * export default craft().id("invoice").from(topic(bus, "order.placed")).to(log());
 * ```
 *
 * @module
 */
export type {
  Delivery,
  EventAdapter,
  EventReader,
  RawEvent,
  ReaderOptions,
  StoredEvent,
} from "./adapter.ts";
export { createEventBus } from "./bus.ts";
export type { DeadEvent, DeadEvents } from "./dead_letters.ts";
export { MemoryAdapter, type MemoryAdapterOptions } from "./memory/adapter.ts";
export type {
  BusHandler,
  ConsumeOptions,
  EventContext,
  EventRoute,
  EventRouter,
  ServiceHandlers,
} from "./routes.ts";
export { topic, type TopicOptions } from "./topic.ts";
export type { EventBus, EventBusOptions, PublishOptions } from "./types.ts";
