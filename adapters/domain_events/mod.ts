/**
 * Typed domain events that are written in the transaction of the change that they tell of, their
 * history, and the relay that takes them from the outbox.
 *
 * ```ts
 * import {
 *   aggregateEvent,
 *   createEventClient,
 *   createEventRouter,
 *   createLoggerAdapter,
 * } from "@waycraft/waycraft/domain-events";
 * import { z } from "zod";
 *
 * const events = createEventRouter({
 *   "order.placed": aggregateEvent("order", z.object({ sku: z.string() })),
 * });
 * const client = createEventClient(events, { adapters: [createLoggerAdapter()] });
 *
 * await client.publish({ key: "order.placed", aggregateId: "A-1", payload: { sku: "MUG" } });
 * ```
 *
 * @module
 */
export {
  composeAdapters,
  createConditionalAdapter,
  createEventStoreAdapter,
  createLoggerAdapter,
  createNoopAdapter,
  createOutboxAdapter,
  type EventAdapter,
  type LoggerAdapterOptions,
  type PublishBatch,
} from "./adapters.ts";
export {
  createEventClient,
  type EventClient,
  type EventClientOptions,
  type EventPublishOptions,
} from "./client.ts";
export {
  createEventHistory,
  type EventHistory,
  type HistoryOptions,
  type HistoryPage,
} from "./history.ts";
export { outboxRelay, type OutboxRelayOptions } from "./relay.ts";
export {
  type AggregateDefinition,
  aggregateEvent,
  createEventRouter,
  type DomainEvent,
  type EphemeralDefinition,
  ephemeralEvent,
  type EventInput,
  type EventOwner,
  type EventRouter,
  type SchemaInput,
} from "./router.ts";
export type * from "./storage.ts";
