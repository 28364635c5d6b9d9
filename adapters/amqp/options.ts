import type { SocketOptions } from "amqplib";
import { millisecondsOf, type Rule, rules } from "../../src/kit/mod.ts";
import { serverUrl } from "../../src/values/server_url.ts";
import { type Settings, settingsOf, upTo } from "../bus/broker/settings.ts";

/**
 * amqplib documents them.
 *
 * @internal
 */
export type AmqplibSocketOptions = SocketOptions;

/** How queues are read. */
export interface AmqpBrokerOptions {
  /**
   * The most events that a consumer holds, which also bounds a batch. Default 100, or what its
   * route's `batch` and `concurrency` take if that is more.
   */
  prefetch?: number;
  /**
   * How long a group's first start lets its new queue stand before it takes events: a duration. A
   * server that is killed sooner may lose the queue with all that it confirmed. Default 1 s.
   */
  newQueueWaitMs?: number | string;
  /** How long a consumer may be silent before others get its events: a duration. Default 30 s. */
  claimIdleMs?: number | string;
  /** How often an event is taken from dead consumers before it is a dead letter. Default 3. */
  maxClaims?: number;
}

/** The options of {@link AmqpAdapter}. */
export interface AmqpAdapterOptions {
  /** Such as `amqp://user:password@host:5672/vhost`, or `amqps://` for TLS. */
  url: string;
  /** The exchange that events go through. It is made if it is missing. Default `"waycraft"`. */
  exchange?: string;
  /** Topics that stand for a queue which is there already, as `{ topic: "queue" }`. */
  queues?: Readonly<Record<string, string>>;
  /** Handed to amqplib, as `ca`, `cert`, `key` and `credentials` are. */
  socketOptions?: AmqplibSocketOptions;
  /** How long the server may leave the oldest call unanswered, connecting included: a duration. Default 5 s. */
  timeoutMs?: number | string;
  /** How queues are read. */
  brokerOptions?: AmqpBrokerOptions;
}

export interface AmqpSettings extends Settings {
  url: URL;
  exchange: string;
  queues: ReadonlyMap<string, string>;
  socketOptions: AmqplibSocketOptions | undefined;
  prefetch: number | undefined;
  newQueueWaitMs: number;
}

export const OWNER = "AmqpAdapter()";
/** A quorum queue gives one consumer no more, whatever it asks for. */
const MOST_PREFETCH = 2000;

const queueNames: Rule = [
  "an object whose values are the names of queues",
  (value) => rules.record[1](value) && Object.values(value as object).every(rules.text[1]),
];

export function amqpSettingsOf(options: AmqpAdapterOptions): AmqpSettings {
  const settings = settingsOf(
    OWNER,
    options,
    { url: rules.anything, exchange: rules.text, queues: queueNames, socketOptions: rules.record },
    { prefetch: upTo(MOST_PREFETCH), newQueueWaitMs: rules.duration },
  );
  const url = serverUrl(OWNER, options.url, ["amqp", "amqps"]);
  // RabbitMQ gives up on a connection after two silent heartbeats.
  const heartbeat = Math.min(Math.ceil(settings.claimIdleMs / 2000), 65_535);
  if (!url.searchParams.has("heartbeat")) url.searchParams.set("heartbeat", String(heartbeat));
  return {
    ...settings,
    url,
    exchange: options.exchange ?? "waycraft",
    queues: new Map(Object.entries(options.queues ?? {})),
    socketOptions: options.socketOptions,
    prefetch: options.brokerOptions?.prefetch,
    newQueueWaitMs: millisecondsOf(options.brokerOptions?.newQueueWaitMs ?? 1000),
  };
}

/** A batch that is larger than the prefetch would never fill, and always wait for its interval. */
export function prefetchFor({ prefetch }: AmqpSettings, atOnce = 1): number {
  return prefetch ?? Math.min(Math.max(atOnce, 100), MOST_PREFETCH);
}
