// A topic on NATS JetStream.
import { createEventBus, topic } from "@waycraft/waycraft/bus";
import { NatsAdapter } from "@waycraft/waycraft/nats";
import { startNats } from "../../support/nats.ts";
import { numbersOfLetters } from "../letters.ts";
import { around, TIMEOUT_MS } from "../served.ts";

export function ends({ SERVER: servers }) {
  const brokerOptions = { claimIdleMs: 1000, count: 50 };
  const bus = createEventBus({
    adapter: NatsAdapter({ servers, timeoutMs: TIMEOUT_MS, brokerOptions }),
    middleware: { retry: { maxAttempts: 3, backoffMs: 200 } },
  });
  return { source: topic(bus, "numbers"), numberOf: ({ n }) => n };
}

export async function open({ folder, ledger }) {
  const server = await startNats();
  const { port, destination, faults, close } = await around(server, ledger);
  const bus = createEventBus({
    adapter: NatsAdapter({ servers: server.url, brokerOptions: { maxLen: 1000 } }),
    log: { level: "silent" },
  });
  await bus.start();
  return {
    env: { SERVER: `nats://127.0.0.1:${port}`, DESTINATION: destination },
    state: folder.path("state.db"),
    faults,
    feed: () =>
      ledger.send(10, (numbers) => Promise.all(numbers.map((n) => bus.publish("numbers", { n })))),
    backlog: () =>
      server.bare(async ({ manager }) => {
        const info = await manager.consumers.info("waycraft+numbers", "waycraft+numbers+soak");
        return info.num_pending + info.num_ack_pending;
      }),
    deadLetters: () => numbersOfLetters(bus),
    close: () => bus.stop().finally(close),
  };
}
