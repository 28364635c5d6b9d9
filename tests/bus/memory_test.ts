import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, http, simple } from "@waycraft/waycraft";
import { createEventBus, MemoryAdapter, topic } from "@waycraft/waycraft/bus";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { reply, withPeer } from "../http/peer.ts";
import { latch, turns, withFakeTime } from "../support/fake_time.ts";
import { until } from "../support/peers.ts";
import { fail, recordingLogger } from "../support/routes.ts";
import { busContract, letters, publishAll, range, withBuses } from "./contract.ts";
import { OrderHandlers, OrderPlacedSchema } from "./orders_pb.ts";

busContract(
  test,
  "memory",
  ({ maxLen } = {}) => ({ adapter: MemoryAdapter({ maxLen }), claimIdleMs: 10 }),
);

const inMemory = (name, body, options) =>
  test(name, () => withBuses({ adapter: MemoryAdapter(options) }, body));

inMemory("a bus's stop runs what waits in memory, and what that publishes", async (on) => {
  const seen = [];
  const bus = await on.bus({
    routes: [(events) => {
      events.on("u", (n) => seen.push(n));
      events.on("t", (n) => turns(1).then(() => bus.publish("u", n)));
    }],
  });
  await publishAll(bus, range(50));
  await bus.stop();
  assert.deepEqual(seen, range(50));
});

inMemory("a context's stop runs what waits in memory, from topic to topic", async (on) => {
  const [bus, out] = [on.made(), spy()];
  const slowly = () => turns(1);
  const t = await on.context([
    craft().id("last").batch({ size: 7 }).from(topic(bus, "v")).to(out),
    craft().id("second").from(topic(bus, "u")).process(slowly).to(topic(bus, "v")),
    craft().id("first").from(topic(bus, "t")).process(slowly).to(topic(bus, "u")),
  ]);
  await publishAll(bus, range(50));
  await t.stop();
  assert.deepEqual(out.receivedBodies().flat(), range(50));
});

inMemory(
  "a consumer holds at most 10,000 events, and flushes a batch that wants more",
  async (on) => {
    const [bus, out] = [await on.bus(), spy()];
    await publishAll(bus, range(25_000));
    const t = await on.context(
      craft().id("r").batch({ size: 50_000, flushIntervalMs: 1e7 }).from(topic(bus, "t")).to(out),
    );
    await t.stop();
    assert.deepEqual(out.receivedBodies().flat(), range(25_000));
    assert.ok(out.receivedBodies().every(({ length }) => length <= 10_020));
  },
);

inMemory("a publisher waits for a group that is behind, and loses nothing", async (on) => {
  const [bus, out] = [on.made(), spy()];
  await on.context([
    craft().id("slow").from(topic(bus, "t")).process(() => turns(1)).to(out),
    craft().from(simple(range(1500))).to(topic(bus, "t")),
  ]);
  await until("all", () => out.received.length === 1500);
  assert.deepEqual(out.receivedBodies(), range(1500));
}, { maxBacklog: 5, maxLen: 5, timeoutMs: 60_000 });

inMemory(
  "a publisher that has waited long enough is told why",
  (on) =>
    withFakeTime(async (time) => {
      const stuck = latch();
      const bus = await on.consumer("g", () => stuck, { handlerTimeout: Infinity });
      await publishAll(bus, range(2));
      const refused = assert.rejects(bus.publish("t", 2), {
        code: "RC6003",
        message: /maxBacklog/,
      });
      await time.tick(5000);
      await refused;
      stuck.open();
    }),
  { maxBacklog: 2 },
);

inMemory("an event stays while its dead letter cannot be stored", async (on) => {
  const logger = recordingLogger();
  const middleware = { retry: { maxAttempts: 1 } };
  const bus = await on.consumer("g", () => fail(), { middleware, log: { logger } });
  await bus.publish("t", "first");
  await letters(bus, 1);
  await bus.publish("t", "second");
  await until("the refusal", () => logger.entries.some(({ msg }) => /stays pending/.test(msg)));
  await bus.deadLetters.purge();
  assert.equal(new TextDecoder().decode((await letters(bus, 1))[0].payload), '"second"');
}, { maxBacklog: 1 });

inMemory("a consumer of dead letters that fails makes no more of them", async (on) => {
  const middleware = { retry: { maxAttempts: 1 } };
  const seen = [];
  const bus = await on.consumer("g", () => fail(), { middleware });
  const watcher = (_, { metadata }) => fail(seen.push(metadata.get("dlq.error")));
  await on.consumer("alerts", watcher, { middleware }, "dead-letters");
  await bus.publish("t", 1);
  await turns(20);
  assert.deepEqual([seen, (await bus.deadLetters.list()).length], [["boom"], 1]);
});

inMemory("a route's error() sees a payload that cannot be decoded", async (on) => {
  const [bus, seen] = [on.made(), []];
  await on.context(
    craft().id("r").error((error, { body }) => fail(seen.push([error.code, body])))
      .from(topic(bus, "t")).to(spy()),
  );
  await bus.publish(OrderPlacedSchema, { orderId: "A" }, { topic: "t" });
  assert.equal((await letters(bus, 1))[0].attempts, 1);
  assert.deepEqual(seen, [["RC6006", Uint8Array.of(10, 1, 65)]]);
});

test("a bus runs until the last context that uses it stops, or for good after start()", async () => {
  const bus = createEventBus();
  const using = () => testContext().routes(craft().from(simple([1])).to(topic(bus, "t"))).build();
  const [first, second] = [using(), using()];
  await Promise.all([first.startAndWaitReady(), second.startAndWaitReady()]);
  await first.stop();
  assert.equal(bus.healthy, true);
  await second.stop();
  assert.equal(bus.healthy, false);
  await bus.start();
  await using().test();
  assert.equal(bus.healthy, true);
  await bus.stop();
});

test("two routes of one group on one topic are warned of", async () => {
  const [bus, logger] = [createEventBus({ group: "g" }), recordingLogger()];
  const t = testContext().with({ log: { logger } })
    .routes(["a", "b"].map((id) => craft().id(id).from(topic(bus, "t")).to(spy()))).build();
  await t.startAndWaitReady();
  await t.stop();
  assert.match(logger.warnings().join(), /Two routes consume "t" in the group "g"/);
});

inMemory("what would not arrive as it was sent is refused", async (on) => {
  const bus = await on.bus();
  const circular = {};
  circular.self = circular;
  for (const value of [1n, NaN, new Map(), new Set(), Uint8Array.of(1), () => {}, circular]) {
    await assert.rejects(bus.publish("t", { deep: [value] }), { code: "RC6007" });
  }
  await assert.rejects(bus.publish(OrderPlacedSchema, { totalCents: "x" }), { code: "RC5002" });
  await assert.rejects(bus.publish(OrderPlacedSchema, "A"), { code: "RC5002" });
  for (
    const options of [{ metadata: { n: 1 } }, { metadata: { "dlq.topic": "x" } }, { kye: "k" }]
  ) {
    await assert.rejects(bus.publish("t", 1, options), { code: "RC5003" });
  }
  await assert.rejects(bus.publish("dead-letters", 1), /topic of the bus's dead letters/);
  await assert.rejects(bus.publish("", 1), { code: "RC5003" });
});

test("options are checked when things are built", () => {
  const bus = createEventBus();
  const routes = (bind) => () => createEventBus({ group: "g", routes: [bind] });
  for (
    const [build, message] of [
      [() => createEventBus({ adapter: MemoryAdapter }), /adapter must be an adapter/],
      [() => createEventBus({ middleware: { retry: { maxRetries: 3 } } }), /maxAttempts/],
      [routes((events) => events.service(OrderHandlers, { onOrderPlaced() {} })), /onOrderShipped/],
      [routes((events) => [events.on("t", fail), events.on("t", fail)]), /its own group/],
      [() => topic("t"), /the bus must be/],
      [() => craft().from(topic(bus, () => "t")), /cannot be computed/],
    ]
  ) assert.throws(build, { code: "RC5003", message });
  assert.deepEqual(
    [topic(bus, "t").address, topic(bus, OrderPlacedSchema).address],
    ["t", "shop.v1.OrderPlaced"],
  );
});

test("a long integer is kept with bigint, and else is warned of once", () => {
  const [adapter, logger, id] = [MemoryAdapter(), recordingLogger(), 9123456789012345671n];
  return withBuses({ adapter }, async (on) => {
    const [rounded, exact] = [[], spy()];
    const plain = await on.consumer("g", (event) => rounded.push(event), { log: { logger } });
    const bus = await on.bus({ bigint: true });
    await on.context(craft().id("r").from(topic(bus, "t")).to(exact));
    await plain.publish("t", { id: String(id), n: 2 ** 53 - 1 });
    await until("the first", () => rounded.length === 1);
    assert.deepEqual(logger.warnings(), []);
    await publishAll(bus, [{ ids: [id, 1] }, -id]);
    await until("the rest", () => rounded.length + exact.received.length === 6);
    assert.deepEqual(exact.receivedBodies().slice(1), [{ ids: [id, 1] }, -id]);
    assert.deepEqual(rounded.slice(1), [{ ids: [Number(id), 1] }, Number(-id)]);
    assert.deepEqual(logger.warnings().map((text) => /bigint: true/.test(text)), [true]);
    await assert.rejects(plain.publish("t", id), { code: "RC6007", message: /bigint: true/ });
  });
});

inMemory(
  "an event that holds an HTTP reply has neither its key nor its cookies",
  (on) =>
    withPeer(reply(200, { "set-cookie": "sid=hunter2" }, "found"), async ({ url }) => {
      const seen = [];
      const bus = await on.consumer("g", (event) => seen.push(event));
      await on.context(
        craft().from(simple([{ n: 1 }])).enrich(http({ url, query: { api_key: "hunter2" } }))
          .to(topic(bus, "t")),
      );
      const [event] = await until("the event", () => seen.length > 0 && seen);
      assert.deepEqual([event.n, event.body, event.url], [1, "found", `${url}/`]);
      assert.doesNotMatch(JSON.stringify(event), /hunter2/);
    }),
);

inMemory("a bus with no groups says whose letters it purges", async (on) => {
  const logger = recordingLogger();
  for (const group of ["billing", "stock"]) await on.consumer(group, (_, { nack }) => nack(false));
  const operator = await on.bus({ log: { logger } });
  await operator.publish("t", 1);
  await letters(operator, 2);
  assert.equal(await operator.deadLetters.purge(), 2);
  assert.match(logger.warnings().join(), /every service .* "billing", "stock"/);
});
