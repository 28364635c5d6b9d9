/**
 * Redis and Valkey: the bus adapter, the state store and the direct channel.
 *
 * ```ts
 * import { createEventBus } from "@waycraft/waycraft/bus";
 * import { RedisAdapter, RedisChannel, redisState } from "@waycraft/waycraft/redis";
 *
 * const url = "redis://localhost:6379";
 *
 * export const bus = createEventBus({ adapter: RedisAdapter({ url }), group: "billing" });
 * export const craftConfig = {
 *   state: redisState({ url }),
 *   direct: { channelType: RedisChannel.with({ url }) },
 * };
 * ```
 *
 * @module
 */
export { RedisAdapter, type RedisAdapterOptions, type RedisBrokerOptions } from "./bus/adapter.ts";
export { RedisChannel, type RedisChannelOptions } from "./channel/channel.ts";
export type { RedisConnectionOptions } from "./connection.ts";
export { redisState, type RedisStateOptions } from "./state.ts";
