/**
 * The event bus on NATS JetStream.
 *
 * ```ts
 * import { createEventBus } from "@waycraft/waycraft/bus";
 * import { NatsAdapter } from "@waycraft/waycraft/nats";
 *
 * const adapter = NatsAdapter({ servers: "nats://localhost:4222" });
 *
 * export const bus = createEventBus({ adapter, group: "billing" });
 * ```
 *
 * @module
 */
export { NatsAdapter } from "./adapter.ts";
export type { NatsAdapterOptions, NatsBrokerOptions } from "./options.ts";
