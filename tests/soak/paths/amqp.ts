// A topic on RabbitMQ. Its retries take a second, so that they pass through a wait queue.
import { setTimeout as wait } from "node:timers/promises";
import { AmqpAdapter } from "@waycraft/waycraft/amqp";
import { createEventBus, topic } from "@waycraft/waycraft/bus";
import { until } from "../../support/peers.ts";
import { startRabbit } from "../../support/rabbitmq.ts";
import { fail } from "../../support/routes.ts";
import { numbersOfLetters } from "../letters.ts";
import { around, TIMEOUT_MS } from "../served.ts";

export function ends({ SERVER: url }) {
  const bus = createEventBus({
    adapter: AmqpAdapter({ url, timeoutMs: TIMEOUT_MS, brokerOptions: { claimIdleMs: 2000 } }),
    middleware: { retry: { maxAttempts: 3, backoffMs: 1000 } },
  });
  return { source: topic(bus, "numbers"), numberOf: ({ n }) => n };
}

/** RabbitMQ does not survive a kill while it makes a queue, so all are made before the faults. */
async function makeQueues(url) {
  let attempts = 0;
  const failOnce = () => ++attempts === 1 && fail();
  const bus = createEventBus({
    adapter: AmqpAdapter({ url, timeoutMs: "30s" }),
    group: "soak",
    routes: [(events) => events.on("numbers", failOnce)],
    log: { level: "silent" },
  });
  await bus.start();
  await bus.deadLetters.list();
  await bus.publish("numbers", {});
  await until("the retry", () => attempts === 2);
  await bus.stop();
}

export async function open({ folder, ledger }) {
  const server = await startRabbit();
  await makeQueues(server.urlOn(server.port));
  const { port, destination, faults, close } = await around(server, ledger);
  const bus = createEventBus({
    adapter: AmqpAdapter({ url: server.urlOn(server.port) }),
    log: { level: "silent" },
  });
  await bus.start();
  const backlog = async () => {
    const table = await server.control("list_queues", "name", "messages", "--silent");
    const rows = [...table.matchAll(/^waycraft:numbers:\S+\s+(\d+)$/gm)];
    return rows.length > 0 ? rows.reduce((sum, [, count]) => sum + Number(count), 0) : Infinity;
  };
  return {
    env: { SERVER: server.urlOn(port), DESTINATION: destination },
    state: folder.path("state.db"),
    faults,
    feed: () =>
      ledger.send(10, (numbers) => Promise.all(numbers.map((n) => bus.publish("numbers", { n })))),
    // The counts are those of each queue's last tick, and a retry may be between two queues.
    backlog: async () => await backlog() || await wait(1000).then(backlog),
    deadLetters: () => numbersOfLetters(bus),
    close: () => bus.stop().finally(close),
  };
}
