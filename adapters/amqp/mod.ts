/**
 * The event bus on RabbitMQ.
 *
 * ```ts
 * import { AmqpAdapter } from "@waycraft/waycraft/amqp";
 * import { createEventBus } from "@waycraft/waycraft/bus";
 *
 * const adapter = AmqpAdapter({ url: "amqp://localhost:5672" });
 *
 * export const bus = createEventBus({ adapter, group: "billing" });
 * ```
 *
 * @module
 */
export { AmqpAdapter } from "./adapter.ts";
export type { AmqpAdapterOptions, AmqpBrokerOptions } from "./options.ts";
