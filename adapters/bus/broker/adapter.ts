import { fieldOf, RoutecraftError } from "../../../src/errors.ts";
import { WaitGroup } from "../../../src/values/wait_group.ts";
import type { EventAdapter } from "../adapter.ts";
import { notConnected } from "./link.ts";
import { PublishHealth } from "./publish_health.ts";

const MOST_UNCONFIRMED = 100_000;

/** An adapter's work from its first `connect` to its last `disconnect`. */
export interface Broker extends
  Required<
    Pick<
      EventAdapter,
      "publish" | "openReader" | "list" | "get" | "remove" | "requeue" | "isGroupAlive"
    >
  > {
  /** Rejects if the server cannot be reached, or takes no events. */
  ping(): Promise<void>;
  close(): Promise<void>;
}

interface Session {
  broker: Broker;
  health: PublishHealth;
  unconfirmed: WaitGroup;
}

/** The adapter of a broker that all the buses which are given it share. */
export function sharedAdapter(open: (serviceName: string) => Broker): EventAdapter {
  let session: Session | undefined;
  let users = 0;
  const connected = (): Session => {
    if (session) return session;
    throw notConnected();
  };
  const disconnect = async (): Promise<void> => {
    const { broker, health, unconfirmed } = connected();
    if (--users > 0) return;
    session = undefined;
    await unconfirmed.idle();
    health.close();
    await broker.close();
  };

  return {
    durable: true,
    async connect(serviceName) {
      if (!session) {
        const broker = open(serviceName);
        const health = new PublishHealth(() => broker.ping());
        session = { broker, health, unconfirmed: new WaitGroup() };
      }
      users++;
      try {
        await session.broker.ping();
      } catch (error) {
        await disconnect();
        throw error;
      }
    },
    disconnect,
    async publish(event) {
      const { broker, health, unconfirmed } = connected();
      if (unconfirmed.count >= MOST_UNCONFIRMED) {
        throw new RoutecraftError("RC6003", `${MOST_UNCONFIRMED} events wait for the broker.`, {
          suggestion: "Await some calls of publish() before you make more.",
        });
      }
      unconfirmed.add();
      try {
        await broker.publish(event);
        health.succeeded();
      } catch (error) {
        // Other errors are about one topic or one event.
        if (/^RC501[023]$/.test(String(fieldOf(error, "code")))) health.failed(error);
        throw error;
      } finally {
        unconfirmed.done();
      }
    },
    openReader: async (options) => await connected().broker.openReader(options),
    list: async (topic, after, limit) => await connected().broker.list(topic, after, limit),
    get: async (topic, id) => await connected().broker.get(topic, id),
    remove: async (topic, id) => await connected().broker.remove(topic, id),
    requeue: async (topic, id, to) => await connected().broker.requeue(topic, id, to),
    isGroupAlive: async (topic, group) => await connected().broker.isGroupAlive(topic, group),
    watchPublishing: (onHealth) => connected().health.watch(onHealth),
  };
}
