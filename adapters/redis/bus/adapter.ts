import { hostname } from "node:os";
import { RoutecraftError } from "../../../src/errors.ts";
import * as is from "../../../src/options.ts";
import type { EventAdapter, StoredEvent } from "../../bus/adapter.ts";
import { checkConnectionOptions, Connection, type RedisConnectionOptions } from "../connection.ts";
import { evictionWarning } from "../eviction.ts";
import { type Entry, keysOf, readEntry, streamOf } from "./entry.ts";
import { Publisher } from "./publisher.ts";
import { StreamReader } from "./reader.ts";
import { Renewer } from "../../bus/broker/renewer.ts";
import { IS_ALIVE, REQUEUE } from "./scripts.ts";

/** How streams are read and trimmed. */
export interface RedisBrokerOptions {
  /** About how many entries a stream keeps. What a group has not acknowledged stays. Default: all. */
  maxLen?: number;
  /** The longest that one read waits for an entry. Default 5000. */
  blockMs?: number;
  /** The most entries that one read takes. Default 10. */
  count?: number;
  /** How long a consumer may be silent before others take its entries. Default 30,000. */
  claimIdleMs?: number;
  /** How often an entry is taken from dead consumers before it is a dead letter. Default 3. */
  maxClaims?: number;
}

/** The options of {@link RedisAdapter}. With none it uses `localhost:6379`. */
export interface RedisAdapterOptions extends RedisConnectionOptions {
  /** How streams are read and trimmed. */
  brokerOptions?: RedisBrokerOptions;
}

const OWNER = "RedisAdapter()";
const ENTRY_ID = /^\d{1,19}-\d{1,19}$/;
const finite: is.Rule = [is.count[0], (value) => Number.isSafeInteger(value) && is.count[1](value)];

/** A broker on Redis Streams, for Redis 6.2 and later and for Valkey. */
export function RedisAdapter(options: RedisAdapterOptions = {}): EventAdapter {
  checkConnectionOptions(OWNER, options, { brokerOptions: is.record });
  const { brokerOptions = {} } = options;
  is.checkOptions(`${OWNER}'s brokerOptions`, brokerOptions, {
    maxLen: is.count,
    blockMs: finite,
    count: finite,
    claimIdleMs: finite,
    maxClaims: finite,
  });
  const { maxLen = Infinity, blockMs = 5000, count = 10, claimIdleMs = 30_000, maxClaims = 3 } =
    brokerOptions;
  let link: { name: string; connection: Connection; publisher: Publisher } | undefined;
  let users = 0;
  const renewer = new Renewer(claimIdleMs / 4);

  const connected = (): NonNullable<typeof link> => {
    if (link) return link;
    throw new RoutecraftError("RC6001", "The Redis adapter is not connected.");
  };
  const run: Connection["run"] = async (work) => await connected().connection.run(work);
  const range = async (...given: [string, string, string, number]): Promise<StoredEvent[]> => {
    const [topic, from, to, limit] = given;
    const entries = await run((client) =>
      client.xrange(streamOf(topic), from, to, "COUNT", Math.min(limit, 2 ** 31))
    );
    return entries.map((entry) => readEntry(topic, entry as Entry));
  };
  const disconnect = async (): Promise<void> => {
    if (--users > 0) return;
    const { connection, publisher } = connected();
    link = undefined;
    await publisher.close();
    await connection.close();
  };

  return {
    durable: true,
    async connect(serviceName) {
      if (!link) {
        const name = `${serviceName}@${hostOrNone()}`;
        const connection = new Connection(options, name);
        link = { name, connection, publisher: new Publisher(connection, maxLen) };
      }
      users++;
      try {
        await run((client) => client.ping());
      } catch (error) {
        await disconnect();
        throw error;
      }
    },
    disconnect,
    publish: (event) => connected().publisher.publish(event),
    async openReader(given) {
      const { name, connection } = connected();
      const consumer = `${name}:${crypto.randomUUID().slice(0, 13)}`;
      const tuning = { blockMs, count, claimIdleMs, maxClaims };
      const blocking = new Connection(options, name);
      return await new StreamReader(connection, blocking, consumer, given, tuning, renewer).open();
    },
    list: (topic, after, limit) => range(topic, after ? `(${after}` : "-", "+", limit),
    get: async (topic, id) => ENTRY_ID.test(id) ? (await range(topic, id, id, 1))[0] : undefined,
    remove: async (topic, id) => await run((client) => client.xdel(streamOf(topic), id)) > 0,
    requeue: async (topic, id, to) =>
      await run((client) =>
        REQUEUE(client, [streamOf(topic), streamOf(to.topic)], to.group ?? "", id)
      ) > 0,
    isGroupAlive: async (topic, group) =>
      await run((client) => IS_ALIVE(client, keysOf(topic), group)) > 0,
    async warnings() {
      const warning = await run((client) => evictionWarning(client, "events and dead letters"));
      return warning ? [warning] : [];
    },
    watchPublishing: (onHealth) => connected().publisher.health.watch(onHealth),
  };
}

/** Deno gives the name only with the `sys` permission. */
function hostOrNone(): string {
  try {
    return hostname();
  } catch {
    return "unknown";
  }
}
