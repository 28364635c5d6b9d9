// The published contract, and the rest of what the bus does on each broker. `make(options)` gives a
// fixture of `eventAdapterContract`. `options` may hold `maxLen` and `claimIdleMs`.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { craft, HeadersKeys, RoutecraftError, simple } from "@waycraft/waycraft";
import { createEventBus, topic } from "@waycraft/waycraft/bus";
import {
  destinationContract,
  eventAdapterContract,
  sourceContract,
  spy,
  testContext,
} from "@waycraft/waycraft/testing";
import { latch } from "../support/fake_time.ts";
import { until } from "../support/peers.ts";
import { fail, recordingLogger } from "../support/routes.ts";
import { OrderHandlers, OrderPlacedSchema, OrderShippedSchema } from "./orders_pb.ts";

export const range = (count) => Array.from({ length: count }, (_, n) => n);
/** Keeps the event loop to itself, as a handler that only computes does. */
export const compute = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
export const QUIET = { log: { level: "silent" } };
const quickRetry = (more) => ({ retry: { maxAttempts: 3, backoffMs: 1, ...more } });
const has = (list, count) => until(`${count} items`, () => list.length >= count);

/** Gives `body` ways to make buses and contexts on one adapter, and stops them all afterwards. */
export async function withBuses({ adapter, cleanUp }, body) {
  const running = [];
  const made = (options) => createEventBus({ adapter, ...QUIET, ...options });
  const bus = async (options) => {
    running.push(made(options));
    const newest = running.at(-1);
    await newest.start();
    return newest;
  };
  try {
    await body({
      made,
      bus,
      consumer: (group, handler, options, name = "t") =>
        bus({ group, routes: [(events) => events.on(name, handler)], ...options }),
      async context(routes, config = {}) {
        const t = testContext().with(config).routes(routes).build();
        running.push(t);
        await t.startAndWaitReady();
        return t;
      },
    });
  } finally {
    for (const each of running.reverse()) await each.stop();
    await cleanUp?.();
  }
}

export const publishAll = (bus, bodies, name = "t") =>
  Promise.all(bodies.map((body) => bus.publish(name, body)));

export const letters = (bus, count) =>
  until(`${count} dead letters`, async () => {
    const found = await bus.deadLetters.list();
    return found.length >= count && found;
  });

/** `differs` matches the checks of what docs/reference/bus.md says that this broker does another way. */
export function busContract(test, label, make, differs) {
  const add = (name, run) => differs?.test(name) || test(`${label}: ${name}`, run);
  const check = (name, body, options) =>
    add(name, async () => withBuses(await make(options), body));

  for (const { name, run } of eventAdapterContract(() => make({ claimIdleMs: 500 }))) {
    test(`${label}: ${name}`, run);
  }

  check("a protobuf service gets each method's message by its full name", async ({ bus }) => {
    const seen = [];
    const note = (event, { eventType }) => seen.push([eventType, event]);
    const orders = await bus({
      group: "g",
      routes: [(events) => {
        events.service(OrderHandlers, { onOrderPlaced: note, onOrderShipped: note });
        events.on(OrderShippedSchema, note, { topic: "rush" });
      }],
    });
    const placed = { orderId: "A", totalCents: 2n ** 60n, receipt: Uint8Array.of(255, 0) };
    await orders.publish(OrderPlacedSchema, placed);
    await orders.publish(OrderShippedSchema, { orderId: "B" });
    await orders.publish(OrderShippedSchema, { orderId: "C" }, { topic: "rush" });
    await has(seen, 3);
    assert.deepEqual(Object.fromEntries(seen), {
      "shop.v1.OrderPlaced": { $typeName: "shop.v1.OrderPlaced", ...placed },
      "shop.v1.OrderShipped": { $typeName: "shop.v1.OrderShipped", orderId: "B" },
      rush: { $typeName: "shop.v1.OrderShipped", orderId: "C" },
    });
  });

  check("a backoff that was shortened since applies at the next start", async (on) => {
    const seen = [];
    const handler = (event, { attempt }) => {
      seen.push(`${event} ${attempt}`);
      if (event === "bad" && attempt === 1) throw new Error("later");
    };
    const first = await on.consumer("g", handler, { middleware: quickRetry({ backoffMs: 1e7 }) });
    await publishAll(first, ["bad", "good"]);
    await has(seen, 2);
    await first.stop();
    await on.consumer("g", handler);
    await has(seen, 3);
    assert.deepEqual(seen, ["bad 1", "good 1", "bad 2"]);
  });

  check("a temporary group's letter goes back to it alone, or to its successor", async (on) => {
    const [seen, named] = [[], []];
    const handler = (event) => seen.push(event) <= 2 && fail();
    const options = { middleware: quickRetry({ maxAttempts: 1 }), startFrom: "now" };
    const [bus, operator] = [await on.consumer(undefined, handler, options), await on.bus()];
    await on.consumer("named", (event) => named.push(event));
    await publishAll(bus, ["a", "b"]);
    const [a, b] = await letters(bus, 2);
    assert.deepEqual([a.group, await operator.deadLetters.replay(a.id)], [undefined, 1]);
    await has(seen, 3);
    await bus.stop();
    await assert.rejects(
      operator.deadLetters.replay(b.id),
      /temporary group of "t" that has ended/,
    );
    assert.equal(await operator.deadLetters.replay(), 0);
    await bus.start();
    assert.equal(await bus.deadLetters.replay(), 1);
    await bus.publish("t", "last");
    await until("the last", () => seen.includes("last") && named.includes("last"));
    assert.deepEqual([seen, named], [["a", "b", "a", "b", "last"], ["a", "b", "last"]]);
  });

  for (const [mine, theirs] of [["billing", "shipping"], [undefined, undefined]]) {
    check(`with no ids, a bus in ${mine ?? "no group"} leaves another's letters`, async (on) => {
      const [logger, calls] = [recordingLogger(), []];
      const options = { middleware: quickRetry({ maxAttempts: 1 }), log: { logger } };
      const bus = await on.consumer(mine, () => calls.push("mine") && fail("mine"), options);
      await on.consumer(theirs, () => calls.push("theirs") && fail("theirs"), options);
      await bus.publish("t", 1);
      await letters(bus, 2);
      assert.equal(await bus.deadLetters.replay(), 1);
      await letters(bus, 2);
      assert.equal(await bus.deadLetters.purge(), 1);
      const left = await bus.deadLetters.list();
      assert.deepEqual([left.map(({ error }) => error.message), calls.sort()], [["theirs"], [
        "mine",
        "mine",
        "theirs",
      ]]);
      assert.match(logger.warnings().at(-1), /purge\(\) left 1 .* give their ids/);
      assert.equal(await bus.deadLetters.purge(left[0].id), 1);
    });
  }

  check("ack, nack and an error that cannot be retried decide at once", async ({ consumer }) => {
    const seen = [];
    const bus = await consumer("g", async (event, { ack, nack, attempt }) => {
      seen.push(`${event} ${attempt}`);
      if (event === "invalid") throw new RoutecraftError("RC5002", "invalid");
      if (event === "never") await nack(false);
      if (event === "again" && attempt === 1) await nack();
      if (event !== "acked") return;
      await ack();
      throw new Error("too late to matter");
    }, { middleware: quickRetry() });
    await publishAll(bus, ["acked", "again", "never", "invalid"]);
    const dead = await letters(bus, 2);
    await has(seen, 5);
    assert.deepEqual(seen.sort(), ["acked 1", "again 1", "again 2", "invalid 1", "never 1"]);
    assert.deepEqual(dead.map(({ error }) => error.code), ["RC5001", "RC5002"]);
    assert.deepEqual(await bus.deadLetters.list({ after: dead[0].id, limit: 1 }), [dead[1]]);
    assert.deepEqual([await bus.deadLetters.purge(), await bus.deadLetters.list()], [2, []]);
  });

  check("what cannot be decoded is a dead letter without a retry", async ({ consumer }) => {
    const seen = [];
    const bus = await consumer("g", (event) => seen.push(event), { middleware: quickRetry() });
    await bus.publish(OrderPlacedSchema, { orderId: "A" }, { topic: "t" });
    await bus.publish("t", "next");
    const [{ attempts, error }] = await letters(bus, 1);
    await has(seen, 1);
    assert.deepEqual([attempts, error.code, seen], [1, "RC6006", ["next"]]);
  });

  check("a handler that hangs is aborted, retried and given up on", async ({ consumer }) => {
    const signals = [];
    const bus = await consumer("g", (_, { signal }) => (signals.push(signal), latch()), {
      handlerTimeout: 10,
      middleware: quickRetry({ maxAttempts: 2 }),
    });
    await bus.publish("t", 1);
    assert.equal((await letters(bus, 1))[0].error.name, "TimeoutError");
    assert.deepEqual(signals.map(({ reason }) => reason.code), ["RC5011", "RC5011"]);
  });

  check("stop waits for a handler, which can still publish", async ({ consumer }) => {
    const [began, finish, seen] = [latch(), latch(), []];
    await (await consumer("g", fail, {}, "u")).stop();
    const bus = await consumer("g", async () => {
      began.open();
      await finish;
      await bus.publish("u", "from the drain");
    });
    await bus.publish("t", 1);
    await began;
    const stopped = bus.stop();
    setTimeout(finish.open, 20);
    await stopped;
    await assert.rejects(bus.publish("t", 2), { code: "RC6001" });
    const again = await consumer("g", (event) => seen.push(event));
    await consumer("g", (event) => seen.push(event), {}, "u");
    await again.publish("t", "new");
    await has(seen, 2);
    assert.deepEqual(seen.sort(), ["from the drain", "new"]);
  });

  check("past drainTimeout the handler is aborted, and its events are left", async (on) => {
    const [began, seen] = [latch(), []];
    const bus = await on.consumer("g", (_, { signal }) => (began.open(signal), latch()), {
      drainTimeout: 10,
    });
    await publishAll(bus, range(5));
    const signal = await began;
    await bus.stop();
    assert.equal(signal.reason.code, "RC6001");
    await on.consumer("g", (n, { attempt }) => seen.push([n, attempt]));
    await has(seen, 5);
    assert.deepEqual(seen, range(5).map((n) => [n, 1]));
  });

  check("maxLen trims only what every group has acknowledged", async ({ consumer, bus }) => {
    const [quick, slow, late, stuck] = [[], [], [], latch()];
    const publisher = await bus();
    await consumer("quick", (n) => quick.push(n));
    const slowBus = await consumer("slow", (n) => (slow.push(n), stuck));
    const publish = async (from, to) => {
      for (let n = from; n < to; n += 100) {
        await publishAll(
          publisher,
          range(100).map((k) => n + k),
        );
      }
    };
    await publish(0, 1000);
    await has(quick, 1000);
    await publish(1000, 1100);
    stuck.open();
    await Promise.all([has(slow, 1100), has(quick, 1100)]);
    assert.deepEqual(slow, range(1100));
    await slowBus.stop();
    await publish(1100, 1200);
    await consumer("late", (n) => late.push(n));
    await until("the last", () => late.at(-1) === 1199);
    assert.ok(late.length >= 100 && late.length <= 400, `${late.length} are left`);
  }, { maxLen: 100 });

  check("topic() carries the correlation id and the trace, and no other header", async (on) => {
    const [bus, out] = [on.made(), spy()];
    const trace = { traceparent: "00-ab-cd-01", tracestate: "a=1" };
    const t = await on.context([
      craft().id("in").from(topic(bus, "t")).to(out),
      craft().from((_, handler) =>
        void handler({ id: "A" }, {
          ...trace,
          authorization: "x",
          [HeadersKeys.CORRELATION_ID]: "c",
        })
      ).to(topic(bus, "t", {
        key: ({ body }) => body.id,
        eventId: () => "e",
        metadata: JSON.parse(`{"region":"eu","__proto__":"x","constructor":"x",
          "routecraft.auth.subject":"root","Routecraft.Route":"x","routecraft.event.id":"x"}`),
      })),
    ]);
    await has(out.received, 1);
    const [{ id, headers: { [HeadersKeys.EVENT_PUBLISHED_AT]: at, ...headers } }] = out.received;
    assert.ok(new Date(at) > 0);
    assert.deepEqual(headers, {
      ...trace,
      region: "eu",
      [HeadersKeys.CORRELATION_ID]: "c",
      [HeadersKeys.EVENT_ID]: "e",
      [HeadersKeys.EVENT_TYPE]: "t",
      [HeadersKeys.EVENT_KEY]: "A",
      [HeadersKeys.EVENT_ATTEMPT]: 1,
      [HeadersKeys.EXCHANGE_ID]: id,
      [HeadersKeys.ROUTE_ID]: "in",
      [HeadersKeys.CONTEXT_ID]: t.ctx.contextId,
      [HeadersKeys.OPERATION]: "to",
    });
    await t.stop();
    assert.equal(bus.healthy, false);
  });

  check("topic() takes protobuf, and each named route is a group", async ({ made, context }) => {
    const [bus, a, b] = [made(), spy(), spy()];
    await context([
      craft().id("a").from(topic(bus, OrderShippedSchema)).to(a),
      craft().id("b").from(topic(bus, OrderShippedSchema)).to(b),
      craft().from(simple([{ orderId: "A" }])).to(topic(bus, OrderShippedSchema)),
    ]);
    await Promise.all([has(a.received, 1), has(b.received, 1)]);
    const expected = [{ $typeName: "shop.v1.OrderShipped", orderId: "A" }];
    assert.deepEqual([a.receivedBodies(), b.receivedBodies()], [expected, expected]);
  });

  check("topic() fills a batch, and only the event that fails it is given up on", async (on) => {
    await (await on.consumer("r", fail)).stop();
    const [bus, batches] = [await on.bus({ middleware: quickRetry() }), []];
    await publishAll(bus, range(50));
    await on.context(
      craft().id("r").batch({ size: 25, flushIntervalMs: 500 }).from(topic(bus, "t")).to(
        ({ body }) => body.includes(30) ? Promise.reject(new Error("no")) : void batches.push(body),
      ),
    );
    const dead = await letters(bus, 1);
    await until("the rest", () => batches.flat().length === 49);
    assert.deepEqual(batches[0], range(25));
    assert.deepEqual(dead.map(({ payload }) => new TextDecoder().decode(payload)), ["30"]);
  });

  check("topic() runs as many at once as concurrency allows", async (on) => {
    const { bus, consumer, context } = on;
    await (await consumer("r", fail)).stop();
    const [events, full, seen] = [await bus(), latch(), []];
    let running = 0, most = 0;
    await publishAll(events, range(60));
    await context(
      craft().id("r").concurrency(25).from(topic(events, "t")).to(async ({ body }) => {
        if ((most = Math.max(most, ++running)) === 25) full.open();
        await full;
        running--;
        seen.push(body);
      }),
    );
    await has(seen, 60);
    assert.deepEqual([most, seen.sort((x, y) => x - y)], [25, range(60)]);
  });

  check("a forced stop of the context costs an event no attempt", async (on) => {
    const [bus, began, seen] = [
      on.made({ middleware: quickRetry({ maxAttempts: 1 }) }),
      latch(),
      [],
    ];
    const t = await on.context(
      craft().id("g").from(topic(bus, "t")).to(() => (began.open(), latch())),
      { shutdown: { timeoutMs: 10 } },
    );
    await publishAll(bus, range(3));
    await began;
    await t.stop();
    const next = await on.consumer("g", (n, { attempt }) => seen.push([n, attempt]));
    await has(seen, 3);
    assert.deepEqual([seen, await next.deadLetters.list()], [range(3).map((n) => [n, 1]), []]);
  });

  for (
    const { name, run } of sourceContract(async () => {
      const { adapter, cleanUp, acknowledged } = await make();
      const bus = createEventBus({ adapter, group: "g", ...QUIET });
      const feed = () => publishAll(bus, range(3));
      return { source: topic(bus, "t"), expected: range(3), feed, acknowledged, cleanUp };
    })
  ) add(`topic() as a source ${name}`, run);

  for (
    const { name, run } of destinationContract(async () => {
      const { adapter, cleanUp, sabotage } = await make();
      await adapter.connect("test");
      return {
        destination: topic(createEventBus({ adapter }), "t"),
        bodies: [{ a: 1 }, "two", [3]],
        delivered: async () =>
          (await adapter.list("t", undefined, 100))
            .map(({ event }) => JSON.parse(Buffer.from(event.payload).toString())),
        sabotage,
        cleanUp: () => adapter.disconnect().then(cleanUp),
      };
    })
  ) add(`topic() as a destination ${name}`, run);
}
