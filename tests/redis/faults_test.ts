import assert from "node:assert/strict";
import { craft, cron, direct } from "@waycraft/waycraft";
import { topic } from "@waycraft/waycraft/bus";
import { RedisAdapter, RedisChannel, redisState } from "@waycraft/waycraft/redis";
import { spy } from "@waycraft/waycraft/testing";
import { compute, letters, publishAll, range, withBuses } from "../bus/contract.ts";
import { startProxy } from "../soak/proxy.ts";
import { runCraft } from "../support/cli.ts";
import { latch } from "../support/fake_time.ts";
import { until } from "../support/peers.ts";
import { redisTest, withRedis } from "../support/redis.ts";
import { fail } from "../support/routes.ts";
import { running } from "../support/running.ts";
import { withFolder } from "../support/temp.ts";

const ONCE = { middleware: { retry: { maxAttempts: 1 } } };

function check(name, body, { server, ...options } = {}) {
  redisTest(name, () =>
    withRedis((redis) => {
      const adapter = RedisAdapter({ url: redis.url, ...options });
      return withBuses({ adapter }, (on) => body(on, redis));
    }, server));
}

const pending = async (redis) => (await redis.call("XPENDING", "events:t", "g"))[0];

for (const group of ["g", undefined]) {
  check(
    `a full Redis recovers once ${group ? "a" : "a temporary"} group has caught up`,
    async (on, redis) => {
      const [stuck, seen, pad] = [latch(), [], "x".repeat(20_000)];
      // The first event must become a dead letter while there is no room, or it holds back the trim.
      await on.consumer(group, async ({ n }) => {
        await stuck;
        if (n === 0) fail();
        seen.push(n);
      }, ONCE);
      const bus = await on.bus();
      await publishAll(bus, range(200).map((n) => ({ n, pad })));
      await redis.call("CONFIG", "SET", "maxmemory", "4mb");
      try {
        await assert.rejects(bus.publish("other", 1), { retryable: true, message: /It is full/ });
        assert.equal(bus.healthy, false);
      } finally {
        stuck.open();
      }
      await until("health, with no publish to prompt it", () => bus.healthy, 20_000);
      await until("the backlog", () => seen.length === 199);
      await bus.publish("t", { n: 200 });
      await until("the last", () => seen.length === 200);
      assert.deepEqual([seen, (await letters(bus, 1)).length], [range(201).slice(1), 1]);
    },
    { brokerOptions: { maxLen: 10, claimIdleMs: 2000 } },
  );
}

check(
  "a publish that finds Redis full of acknowledged events makes its own room",
  async (on, redis) => {
    const [stuck, seen] = [latch(), []];
    const bus = await on.consumer("g", async (text) => (await stuck, seen.push(text.length)));
    await publishAll(bus, range(200).map(() => "x".repeat(20_000)));
    stuck.open();
    await until("the backlog", async () => seen.length === 200 && await pending(redis) === 0);
    await redis.call("CONFIG", "SET", "maxmemory", "4mb");
    await publishAll(bus, ["a", "bb", "ccc"]);
    await until("the rest", () => seen.length === 203);
    assert.deepEqual([seen.slice(200), bus.healthy], [[1, 2, 3], true]);
  },
  { brokerOptions: { maxLen: 10 } },
);

for (const topics of [1, 10]) {
  check(`handlers of ${topics} topics that only compute keep their claims`, async (on, redis) => {
    const names = range(topics).map((n) => `t${n}`);
    const [bus, idle, seen] = [await on.bus(), [], []];
    // Another process would take whatever has been idle this long.
    const script = `for _, key in ipairs(KEYS) do
      if #redis.pcall('XPENDING', key, 'g', 'IDLE', 1000, '-', '+', 1) > 0 then return 1 end
    end return 0`;
    const keys = names.map((name) => `events:${name}`);
    const handler = (n, { eventType }) => {
      compute(200);
      seen.push(`${eventType} ${n}`);
      idle.push(redis.callSync("EVAL", script, keys.length, ...keys));
    };
    await on.bus({
      group: "g",
      routes: names.map((name) => (events) => events.on(name, handler)),
    });
    await Promise.all(names.map((name) => publishAll(bus, range(10 / topics), name)));
    await until("all", () => seen.length >= 10);
    assert.deepEqual([new Set(seen).size, idle], [10, Array(10).fill("0")]);
  }, { brokerOptions: { claimIdleMs: 1000 } });
}

redisTest(
  "a consumer that vanishes costs a waiting retry no attempt, claim or time",
  () =>
    withRedis(async (redis) => {
      const [proxy, seen] = [await startProxy(redis.port), []];
      const adapterAt = (url) => RedisAdapter({ url, brokerOptions: { claimIdleMs: 400 } });
      const handler = (_, { attempt }) => seen.push([attempt, Date.now()]) === 1 && fail();
      const options = { middleware: { retry: { backoffMs: 2000 } } };
      await withBuses({ adapter: adapterAt(`redis://127.0.0.1:${proxy.port}`) }, async (on) => {
        await (await on.consumer("g", handler, options)).publish("t", 1);
        await until("the wait to be stored", () => redis.call("EXISTS", "events-claims:t"));
        proxy.close();
      });
      await withBuses({ adapter: adapterAt(redis.url) }, async (on) => {
        await on.consumer("g", handler, options);
        await until("the retry", () => seen.length === 2);
      });
      const [[, failedAt], [attempt, retriedAt]] = seen;
      assert.ok(retriedAt - failedAt >= 1950, `it waited ${retriedAt - failedAt} ms`);
      assert.deepEqual([attempt, await redis.call("KEYS", "*")], [2, ["events:t"]]);
    }),
);

const OUTAGES = {
  async "refused logins"(redis) {
    await redis.call("ACL", "SETUSER", "app", "off");
    await redis.call("CLIENT", "KILL", "USER", "app");
    return () => redis.call("ACL", "SETUSER", "app", "on");
  },
  "a time as a read-only replica": (redis) => redis.demote(),
};

for (const [name, begin] of Object.entries(OUTAGES)) {
  redisTest(
    `topic, direct and cron sources outlast ${name}, unhealthy meanwhile`,
    () =>
      withRedis(async (redis) => {
        await redis.call("ACL", "SETUSER", "app", "on", ">pw", "~*", "+@all");
        const url = `redis://app:pw@127.0.0.1:${redis.port}`;
        await withBuses({ adapter: RedisAdapter({ url }) }, async (on) => {
          const [bus, events, ticks] = [on.made(), spy(), spy()];
          const t = await on.context([
            craft().id("topic").from(topic(bus, "t")).to(events),
            craft().id("direct").from(direct("e")).transform((n) => n + 1),
            craft().id("cron").from(cron("* * * * * *")).to(ticks),
          ], { state: redisState({ url }), direct: { channelType: RedisChannel.with({ url }) } });
          const allAre = (status) => () =>
            ["topic", "direct", "cron"].every((id) => t.ctx.getRoute(id).status === status);
          const end = await begin(redis);
          await until("all to be unhealthy", allAre("reconnecting"), 20_000).finally(end);
          const before = ticks.received.length;
          await until("all to be back", allAre("running"), 20_000);
          await bus.publish("t", "after");
          await until("more", () => events.received.length > 0 && ticks.received.length > before);
          assert.deepEqual([events.receivedBodies(), await t.send("e", 1)], [["after"], 2]);
        });
      }),
  );
}

check("a cron tick that meets an outage fires when the store is back", async (_, redis) => {
  const due = new Date(Date.now() + 2000);
  const [out, once] = [spy(), `${due.getUTCSeconds()} * * * * *`];
  const route = craft().id("cron").from(cron(once, { timezone: "UTC" })).to(out);
  await redis.halt();
  await running([route], [], async ({ ctx }) => {
    await until("the outage", () => ctx.getRoute("cron").status === "reconnecting", 90_000);
    await redis.resume();
    await until("the tick", () => out.received.length === 1, 20_000);
    assert.equal(ctx.getRoute("cron").totals.failed, 0);
  }, { state: redisState({ url: redis.url }) });
});

check("a Redis that evicts is warned of at the start", async (on, redis) => {
  const warnings = async () => {
    const route = craft().id("r").from(topic(on.made({ log: undefined }), "t")).to(spy());
    return await running([route], [], ({ logger }) => logger.warnings());
  };
  assert.deepEqual(await warnings(), []);
  await redis.call("CONFIG", "SET", "maxmemory-policy", "allkeys-lru");
  assert.match((await warnings()).join(), /allkeys-lru.* deletes events .* noeviction/);
  const { stderr } = await withFolder({
    "r.ts": `import { craft, noop, simple } from "@waycraft/waycraft";
      export default craft().id("r").from(simple([1, 2])).dedupe().to(noop());`,
  }, ({ root: cwd }) => runCraft(["run", "r.ts", "--state", redis.url], { cwd }));
  assert.equal(stderr.match(/allkeys-lru.* deletes dead letters/g)?.length, 1, stderr);
  await redis.call("ACL", "SETUSER", "default", "-info");
  assert.deepEqual(await warnings(), []);
});

redisTest(
  "a master is found through Sentinel, and errors name the Sentinels",
  () =>
    withRedis((redis) =>
      withRedis(async (sentinel) => {
        const sentinels = [{ host: "127.0.0.1", port: sentinel.port }];
        const publish = (name) =>
          withBuses(
            { adapter: RedisAdapter({ redisOptions: { sentinels, name }, timeoutMs: 1000 }) },
            async (on) => (await on.bus()).publish("t", 1),
          );
        await publish("main");
        assert.equal(await redis.call("XLEN", "events:t"), 1);
        const place = `through the Sentinels at 127.0.0.1:${sentinel.port}`;
        await assert.rejects(publish("mian"), RegExp(`Redis "mian" ${place}: .*No such master`));
        await sentinel.halt();
        await assert.rejects(publish("main"), RegExp(`Redis "main" ${place}: .*failed to connect`));
      }, { sentinel: `sentinel monitor main 127.0.0.1 ${redis.port} 1\n` })
    ),
);
