// A topic on Redis Streams, with an append-only file that is synced at every write.
import { createEventBus, topic } from "@waycraft/waycraft/bus";
import { RedisAdapter } from "@waycraft/waycraft/redis";
import { startRedis } from "../../support/redis.ts";
import { numbersOfLetters } from "../letters.ts";
import { around, TIMEOUT_MS } from "../served.ts";

export function ends({ SERVER: url }) {
  const bus = createEventBus({
    adapter: RedisAdapter({
      url,
      timeoutMs: TIMEOUT_MS,
      brokerOptions: { claimIdleMs: 1000, count: 50, maxLen: 1000 },
    }),
    middleware: { retry: { maxAttempts: 3, backoffMs: 200 } },
  });
  return { source: topic(bus, "numbers"), numberOf: ({ n }) => n };
}

export async function open({ folder, ledger }) {
  const server = await startRedis({ aof: true });
  const { port, destination, faults, close } = await around(server, ledger, {
    "turn read-only": server.demote,
    async "fill the store"() {
      await server.call("CONFIG", "SET", "maxmemory", 1);
      return () => server.call("CONFIG", "SET", "maxmemory", 0);
    },
  });
  const bus = createEventBus({
    adapter: RedisAdapter({ url: server.url, brokerOptions: { maxLen: 1000 } }),
    log: { level: "silent" },
  });
  await bus.start();
  return {
    env: { SERVER: `redis://127.0.0.1:${port}`, DESTINATION: destination },
    state: folder.path("state.db"),
    faults,
    feed: () =>
      ledger.send(10, (numbers) => Promise.all(numbers.map((n) => bus.publish("numbers", { n })))),
    async backlog() {
      const [pending] = await server.call("XPENDING", "events:numbers", "soak");
      const [group] = await server.call("XINFO", "GROUPS", "events:numbers");
      const read = group["last-delivered-id"] ?? group[group.indexOf("last-delivered-id") + 1];
      return pending + (await server.call("XRANGE", "events:numbers", `(${read}`, "+")).length;
    },
    deadLetters: () => numbersOfLetters(bus),
    close: () => bus.stop().finally(close),
  };
}
