import { RequestError } from "@nats-io/transport-node";
import type { EventAdapter } from "../bus/adapter.ts";
import { sharedAdapter } from "../bus/broker/adapter.ts";
import { Renewer } from "../bus/broker/renewer.ts";
import { linkTo } from "./connection.ts";
import { lettersOf } from "./letters.ts";
import { ALIVE, consumerName } from "./names.ts";
import { type NatsAdapterOptions, natsSettingsOf } from "./options.ts";
import { Publisher } from "./publisher.ts";
import { NatsReader } from "./reader.ts";

/** A broker on NATS JetStream, 2.9 and later. A topic is a subject, and a group a pull consumer. */
export function NatsAdapter(options: NatsAdapterOptions): EventAdapter {
  const settings = natsSettingsOf(options);
  return sharedAdapter((serviceName) => {
    const link = linkTo(settings, serviceName);
    const publisher = new Publisher(link, settings);
    const shared = { link, publisher, settings, renewer: new Renewer(settings.claimIdleMs / 4) };
    return {
      ...lettersOf(shared),
      ping: () => link.run(async ({ manager }) => void await manager.getAccountInfo()),
      close: () => link.close(),
      publish: (event) => publisher.publish(event.eventType, event, true),
      openReader: (given) => new NatsReader(shared, given).open(),
      isGroupAlive: (topic, group) =>
        link.run(({ core }) =>
          core.request(ALIVE + consumerName(topic, group), "", { timeout: 2 * settings.timeoutMs })
            .then(() => true, (error) => {
              if (error instanceof RequestError && error.isNoResponders()) return false;
              throw error;
            })
        ),
    };
  });
}
