import { NatsAdapter } from "@waycraft/waycraft/nats";
import { brokerChecks } from "../bus/broker_checks.ts";
import { busContract } from "../bus/contract.ts";
import { fixtureOf } from "../bus/fixture.ts";
import { natsTest, startNats } from "../support/nats.ts";

// A topic is a subject with no prefix, and a server starts in a moment, so each check has its own.
async function make({ timeoutMs, ...brokerOptions } = {}) {
  const nats = await startNats();
  const adapterOn = (port) =>
    NatsAdapter({ servers: `127.0.0.1:${port}`, timeoutMs, brokerOptions });
  return {
    ...fixtureOf(nats, adapterOn, nats.remove),
    acknowledged: () =>
      nats.bare(async ({ manager }) => {
        const info = await manager.consumers.info("waycraft+t", "waycraft+t+g");
        return info.delivered.stream_seq - info.num_ack_pending;
      }),
    sabotage: nats.halt,
  };
}

busContract(natsTest, "NATS", make, /backoff that was shortened/);
brokerChecks(natsTest, "NATS", make);
