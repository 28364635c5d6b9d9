import assert from "node:assert/strict";
import { RedisAdapter } from "@waycraft/waycraft/redis";
import { publishAll, range, withBuses } from "../bus/contract.ts";
import { repoPath, startCraft } from "../support/cli.ts";
import { until } from "../support/peers.ts";
import { redisTest, withRedis } from "../support/redis.ts";
import { withFolder } from "../support/temp.ts";

function check(name, claimIdleMs, body) {
  const run = (redis, folder, bus) => {
    const replicas = [];
    const env = { REDIS_URL: redis.url, OUT: folder.path("out"), CLAIM_IDLE_MS: `${claimIdleMs}` };
    const args = ["run", repoPath("tests/replicas/consumer.ts")];
    return body({
      redis,
      bus,
      replica: () => replicas[replicas.push(startCraft(args, { cwd: folder.root, env })) - 1],
      handled: () => folder.read("out").split("\n").slice(0, -1).map(Number),
      pending: async () => (await redis.call("XPENDING", "events:t", "workers"))[0],
    }).finally(() => Promise.all(replicas.map(({ signal, done }) => (signal("SIGKILL"), done))));
  };
  redisTest(name, () =>
    withRedis((redis) =>
      withFolder({ out: "" }, (folder) => {
        const adapter = RedisAdapter({ url: redis.url, timeoutMs: 60_000 });
        return withBuses({ adapter }, async (on) => run(redis, folder, await on.bus()));
      }), { aof: true }));
}

check(
  "three consumers lose none of 20,000 events to a kill and a restart of Redis",
  2000,
  async (on) => {
    const { redis, bus, handled } = on;
    const replicas = range(3).map(on.replica);
    await Promise.all(replicas.map(({ printed }) => printed("consuming")));
    const publish = (from, to) => publishAll(bus, range(to).slice(from));
    const passes = (count) =>
      until(`${count} events`, () => new Set(handled()).size >= count, 120_000);

    await publish(0, 10_000);
    await passes(1000);
    replicas[0].signal("SIGKILL");
    await publish(10_000, 18_000);
    await passes(5000);
    await redis.restart();
    await publish(18_000, 20_000);
    await passes(20_000);

    await until("every acknowledgement", async () => await on.pending() === 0);
    assert.deepEqual([...new Set(handled())].sort((a, b) => a - b), range(20_000));
    assert.ok(handled().length < 21_000, `${handled().length - 20_000} ran twice`);
    assert.deepEqual(await bus.deadLetters.list(), []);
    for (const { signal, done } of replicas.slice(1)) {
      signal("SIGTERM");
      assert.equal((await done).code, 0);
    }
  },
);

check(
  "an event that kills its consumers is a dead letter, and its neighbours are not",
  400,
  async (on) => {
    const { bus, handled } = on;
    await publishAll(bus, [...range(10), "poison", ...range(20).slice(10)]);
    let deaths = 0;
    const buried = async () =>
      (await bus.deadLetters.list()).length > 0 && await on.pending() === 0;
    for (let alive = false; !alive;) {
      assert.ok(deaths <= 4, "it must be given up on");
      const { child } = on.replica();
      await until(
        "a death or the dead letter",
        async () => child.signalCode || (alive = await buried()),
      );
      if (!alive) deaths++;
    }
    const dead = await bus.deadLetters.list();
    assert.deepEqual([deaths, dead.map(({ payload }) => new TextDecoder().decode(payload))], [4, [
      '"poison"',
    ]]);
    assert.match(dead[0].error.message, /4 consumers died/);
    assert.deepEqual([...new Set(handled())].sort((a, b) => a - b), range(20));
  },
);
