import assert from "node:assert/strict";
import { inspect } from "node:util";
import { craft } from "@waycraft/waycraft";
import { topic } from "@waycraft/waycraft/bus";
import { RedisAdapter } from "@waycraft/waycraft/redis";
import { spy } from "@waycraft/waycraft/testing";
import { letters, publishAll, range, withBuses } from "../bus/contract.ts";
import { OrderHandlers } from "../bus/orders_pb.ts";
import { latch, wait } from "../support/fake_time.ts";
import { until } from "../support/peers.ts";
import { redisTest, withRedis } from "../support/redis.ts";
import { fail, recordingLogger } from "../support/routes.ts";

const ONCE = { middleware: { retry: { maxAttempts: 1 } } };

function check(name, body, { server, ...options } = {}) {
  redisTest(
    name,
    () =>
      withRedis(
        (redis) =>
          withBuses({ adapter: RedisAdapter({ url: redis.url, ...options }) }, (on) =>
            body(on, redis)),
        server,
      ),
  );
}

const pairs = (list) =>
  Object.fromEntries(range(list.length / 2).map((n) => list.slice(2 * n, 2 * n + 2)));
const entries = async (redis, key) =>
  (await redis.call("XRANGE", key, "-", "+")).map(([, fields]) => pairs(fields));
const pending = async (redis) => (await redis.call("XPENDING", "events:t", "g"))[0];

check("an entry has the documented fields", async (on, redis) => {
  const bus = await on.bus();
  await bus.publish("user.created", { a: 1 }, { eventId: "e", metadata: { source: "shop" } });
  const [{ publishedAt, ...fields }] = await entries(redis, "events:user.created");
  assert.equal(new Date(publishedAt).toISOString(), publishedAt);
  assert.deepEqual(fields, {
    eventId: "e",
    eventType: "user.created",
    payload: btoa('{"a":1}'),
    version: "1",
    "meta:source": "shop",
  });
});

check("another producer's entries are read, or kept whole as dead letters", async (on, redis) => {
  const add = (...fields) => redis.call("XADD", "events:t", "*", ...fields);
  await add("payload", "{not base64}", "meta:a", "b");
  await add("something", "else");
  await add("payload", btoa("1"), "version", "2", "fromTheFuture", "kept");
  await add("payload", btoa("{"));
  const id = await add("payload", btoa('"fine"'));
  const seen = [];
  const bus = await on.consumer("g", (event, { eventId }) => seen.push([event, eventId]));
  const dead = await letters(bus, 4);
  await until("the acknowledgements", async () => await pending(redis) === 0);
  assert.deepEqual(seen, [["fine", id]]);
  assert.deepEqual(dead.map(({ error }) => error.code), ["RC6006", "RC6006", "RC6005", "RC6006"]);
  assert.match(dead[2].error.message, /format version 2, newer than the 1.*Upgrade/);
  assert.deepEqual([...dead[0].metadata], [["a", "b"]]);
  await bus.deadLetters.replay(dead[2].id);
  assert.deepEqual(
    (await entries(redis, "events:t")).at(-1),
    { payload: btoa("1"), version: "2", fromTheFuture: "kept", onlyFor: "g" },
  );
});

check("an entry stays pending until its dead letter can be written", async (on, redis) => {
  const [logger, seen] = [recordingLogger(), []];
  await redis.call("SET", "events:dead-letters", "in the way");
  const handler = (event) => seen.push(event) && event === "bad" && fail();
  const bus = await on.consumer("g", handler, { ...ONCE, log: { logger } });
  await publishAll(bus, ["bad", "good"]);
  await until("the refusal", () => logger.entries.some(({ msg }) => /stays pending/.test(msg)));
  await until("only the bad one to be pending", async () => await pending(redis) === 1);
  await redis.call("DEL", "events:dead-letters");
  assert.equal((await letters(bus, 1))[0].error.message, "boom");
  assert.deepEqual([await pending(redis), seen], [0, ["bad", "good"]]);
});

check("a dead consumer's entries are claimed, and nothing of it is left", async (on, redis) => {
  const seen = [];
  await publishAll(await on.bus(), range(25));
  await redis.call("XGROUP", "CREATE", "events:t", "g", "0");
  await redis.call("XREADGROUP", "GROUP", "g", "dead", "STREAMS", "events:t", ">");
  const bus = await on.consumer("g", (n, { attempt }) => seen.push([n, attempt]));
  const consumers = () => redis.call("XINFO", "CONSUMERS", "events:t", "g");
  await until("its removal", async () => !(await consumers()).flat().includes("dead"));
  await bus.stop();
  assert.deepEqual(seen, range(25).map((n) => [n, 2]));
  assert.deepEqual([await consumers(), await redis.call("KEYS", "*")], [[], ["events:t"]]);
}, { brokerOptions: { claimIdleMs: 500 } });

check("a slow handler keeps its entry, and those that wait behind it", async (on) => {
  const [began, seen] = [latch(), []];
  const bus = await on.bus();
  await publishAll(bus, range(3));
  await on.consumer("g", (n) => {
    seen.push(`slow ${n}`);
    began.open();
    if (n === 0) return wait(4000);
  });
  await began;
  await on.consumer("g", (n) => seen.push(`idle ${n}`));
  await until("all", () => seen.length >= 3);
  assert.deepEqual(seen, ["slow 0", "slow 1", "slow 2"]);
}, { brokerOptions: { claimIdleMs: 1600, blockMs: 50 } });

for (const aof of [true, false]) {
  check(
    `consuming resumes after Redis restarts ${aof ? "with" : "without"} its data`,
    async (on, redis) => {
      const [bus, out, changes] = [on.made(), spy(), []];
      const { ctx } = await on.context(craft().id("g").from(topic(bus, "t")).to(out));
      for (const name of ["route:unhealthy", "route:healthy"]) {
        ctx.on(name, () => changes.push(name));
      }
      await bus.publish("t", "before");
      await until("the first", async () => out.received.length === 1 && await pending(redis) === 0);
      await redis.halt();
      await until("the loss", () => ctx.getRoute("g").status === "reconnecting");
      assert.equal(bus.healthy, false);
      await assert.rejects(bus.publish("t", "never"), { code: "RC5010", retryable: true });
      await redis.resume();
      await bus.publish("t", "after");
      await until("the second", () => out.received.length === 2);
      assert.deepEqual(
        [out.receivedBodies(), changes, ctx.getRoute("g").status, bus.healthy],
        [["before", "after"], ["route:unhealthy", "route:healthy"], "running", true],
      );
    },
    { server: { aof } },
  );
}

check(
  "an event that ends while Redis is away is acknowledged later, and runs once",
  async (on, redis) => {
    const [began, finish, seen] = [latch(), latch(), []];
    const bus = await on.consumer("g", (event) => (seen.push(event), began.open(), finish));
    await bus.publish("t", 1);
    await began;
    await redis.halt();
    finish.open();
    await until("the loss", () => !bus.healthy);
    await redis.resume();
    await until("the return", () => bus.healthy);
    assert.deepEqual([await pending(redis), seen], [0, [1]]);
  },
  { server: { aof: true } },
);

for (const startFrom of ["beginning", "now"]) {
  check(`a vanished group that began at "${startFrom}" misses nothing`, async (on, redis) => {
    const [stuck, seen] = [latch(), new Set()];
    const bus = await on.consumer("g", (event) => (seen.add(event), stuck), { startFrom });
    await bus.publish("t", "before");
    await until("the first", () => seen.size === 1);
    await redis.call("XGROUP", "DESTROY", "events:t", "g");
    await bus.publish("t", "with no group");
    stuck.open();
    await until("the second", () => seen.has("with no group") && bus.healthy);
    await redis.call("DEL", "events:t");
    await bus.publish("t", "with no stream");
    await until("the third", () => seen.has("with no stream"));
  });
}

check("publishing to a Redis that hangs fails in bounded time", async (on, redis) => {
  const bus = await on.bus();
  redis.signal("SIGSTOP");
  const results = await Promise.allSettled(range(5000).map((n) => bus.publish("t", n)));
  assert.deepEqual(
    [...new Set(results.map(({ reason }) => reason.message.replace(/:\d+:/, ":")))],
    [
      "Cannot reach Redis at 127.0.0.1: no answer within 1500 ms. Check that it is up, and that the URL is right.",
    ],
  );
  redis.signal("SIGCONT");
  await bus.publish("t", "again");
}, { timeoutMs: 1500 });

check(
  "stop does not wait out a blocked read, and leaves no connection or temporary group",
  async (on, redis) => {
    const routes = [
      (events) => events.service(OrderHandlers, { onOrderPlaced() {}, onOrderShipped() {} }),
    ];
    const bus = await on.bus({ routes, drainTimeout: 3_600_000 });
    const clients = async () =>
      (await redis.call("CLIENT", "LIST")).match(/name=shop\.v1@.*/g) ?? [];
    await until(
      "two blocked reads",
      async () => (await clients()).filter((line) => /flags=b/.test(line)).length === 2,
    );
    await bus.stop();
    await until("the connections to go", async () => (await clients()).length === 0);
    assert.deepEqual(await redis.call("XINFO", "GROUPS", "events:shop.v1.OrderPlaced"), []);
  },
  { brokerOptions: { blockMs: 3_600_000, claimIdleMs: 36_000_000 } },
);

check(
  "a killed process's temporary group does not hold back maxLen for ever",
  async (on, redis) => {
    await redis.call("XGROUP", "CREATE", "events:t", "temporary:gone", "0", "MKSTREAM");
    await redis.call("ZADD", "events-temporary:t", 1, "temporary:gone");
    const bus = await on.bus();
    await publishAll(bus, range(1000));
    await bus.stop();
    const length = await redis.call("XLEN", "events:t");
    assert.ok(length >= 100 && length < 200, `${length} are left`);
  },
  { brokerOptions: { maxLen: 100 } },
);

redisTest(
  "url, redisOptions or both name the server, and no error shows a password",
  () =>
    withRedis(async (redis) => {
      const { port, url } = redis;
      const publish = (options) =>
        withBuses(
          { adapter: RedisAdapter(options) },
          async (on) => (await on.bus()).publish("t", 1),
        );
      const password = "p@ss/hunter2";
      await publish({ url });
      await publish({ redisOptions: { host: "127.0.0.1", port, password, protocol: 2 } });
      await publish({
        url: `redis://127.0.0.1:${port}`,
        redisOptions: { password, host: "127.0.0.2" },
      });
      await publish({ url, redisOptions: { db: 2 } });
      assert.equal(await redis.call("XLEN", "events:t"), 3);

      const refused = async (code, options) => {
        const error = await Promise.resolve().then(() => publish(options)).catch((error) => error);
        assert.equal(error?.code, code);
        assert.doesNotMatch(inspect(error, { depth: 9 }), /hunter2/);
      };
      await refused("RC5012", { url: `redis://:hunter2@127.0.0.1:${port}` });
      await refused("RC5012", { url: `redis://127.0.0.1:${port}` });
      await refused("RC5015", { url: `${url}/99` });
      await refused("RC5003", url);
      for (const bad of ["http://:hunter2@h", "redis://:a/hunter2@h", "redis://:hunter2%@h", ""]) {
        assert.throws(() => RedisAdapter({ url: bad }), (error) => !/hunter2/.test(inspect(error)));
      }
      await redis.halt();
      await refused("RC5010", { url });
    }, { password: "p@ss/hunter2" }),
);
