import type { EventAdapter } from "../bus/adapter.ts";
import { sharedAdapter } from "../bus/broker/adapter.ts";
import { Renewer } from "../bus/broker/renewer.ts";
import { ifMissing, linkTo, withChannel } from "./connection.ts";
import { Letters } from "./letters.ts";
import { type AmqpAdapterOptions, amqpSettingsOf } from "./options.ts";
import { Publisher } from "./publisher.ts";
import { AmqpReader } from "./reader.ts";
import { ensureExchange, groupQueue } from "./topology.ts";

/** A broker on RabbitMQ. A topic is a routing key, and a group a quorum queue. */
export function AmqpAdapter(options: AmqpAdapterOptions): EventAdapter {
  const settings = amqpSettingsOf(options);
  const { exchange, claimIdleMs } = settings;
  return sharedAdapter((serviceName) => {
    const link = linkTo(settings, serviceName);
    const publisher = new Publisher(link, settings);
    // A call that times out ends its connection. A dead-letter queue with no leader must not take
    // every other publish with it, so the letters have their own.
    const letterLink = linkTo(settings, serviceName);
    const letters = new Letters(letterLink, new Publisher(letterLink, settings), settings);
    const renewer = new Renewer(claimIdleMs / 4);
    const shared = { serviceName, publisher, letters, renewer, settings, groups: new Map() };
    return {
      ping: () => link.run((connection) => ensureExchange(connection, exchange)),
      async close() {
        await letters.close();
        await Promise.all([link.close(), letterLink.close()]);
      },
      publish: (event) => publisher.publish(event),
      openReader: (given) => new AmqpReader(shared, given).open(),
      list: (topic, after, limit) => letters.list(topic, after, limit),
      get: (topic, id) => letters.get(topic, id),
      remove: (topic, id) => letters.move(topic, id),
      requeue: (topic, id, to) => letters.move(topic, id, to),
      async isGroupAlive(topic, group) {
        const name = groupQueue(exchange, topic, group);
        const queue = await link.run((connection) =>
          withChannel(connection, (channel) => channel.checkQueue(name)).catch(ifMissing)
        );
        return (queue?.consumerCount ?? 0) > 0;
      },
    };
  });
}
