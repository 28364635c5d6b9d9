// One file, because the server takes seconds to start. Each check has an exchange of its own, whose
// name also begins those of its queues.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { after } from "node:test";
import { craft, HeadersKeys, simple } from "@waycraft/waycraft";
import { AmqpAdapter } from "@waycraft/waycraft/amqp";
import { topic } from "@waycraft/waycraft/bus";
import { spy } from "@waycraft/waycraft/testing";
import { brokerChecks, textOf } from "../bus/broker_checks.ts";
import { busContract, letters, publishAll, range, withBuses } from "../bus/contract.ts";
import { fixtureOf } from "../bus/fixture.ts";
import { loopbackCertificate } from "../support/certificate.ts";
import { until } from "../support/peers.ts";
import { rabbitTest, startRabbit } from "../support/rabbitmq.ts";

let started, exchanges = 0;
const server = () => started ??= startRabbit();
after(async () => (await started)?.remove());

async function make({ timeoutMs = 30_000, queues, ...given } = {}) {
  const brokerOptions = { newQueueWaitMs: 0, ...given };
  const [rabbit, exchange] = [await server(), `x${++exchanges}`];
  const adapterOn = (port) =>
    AmqpAdapter({ url: rabbit.urlOn(port), exchange, queues, timeoutMs, brokerOptions });
  return { ...fixtureOf(rabbit, adapterOn), keepsHistory: false, rabbit, exchange, adapterOn };
}

// A topic keeps no events of its own, so there is nothing to trim or to list.
busContract(rabbitTest, "RabbitMQ", make, /backoff that was shortened|maxLen|as a destination/);
brokerChecks(rabbitTest, "RabbitMQ", make);

const beside = (name, body, options) =>
  rabbitTest(name, async () => {
    const fixture = await make(options);
    await fixture.rabbit.bare((channel) => withBuses(fixture, (on) => body(on, channel, fixture)));
  });

beside("a route reads another program's queue, and puts nothing in it", async (on, channel) => {
  const declare = () => channel.assertQueue("legacy", { maxLength: 50 });
  await declare();
  const headers = { region: "eu", count: 2, "routecraft.auth.subject": "root" };
  channel.sendToQueue("legacy", Buffer.from('{"id":1}'), { messageId: "m1", headers });
  channel.sendToQueue("legacy", Buffer.from('{"id":2}'));
  channel.sendToQueue("legacy", Buffer.from("not JSON"), { messageId: "m3" });
  await channel.waitForConfirms();
  const retry = { maxAttempts: 2, backoffMs: 1 };
  const [bus, out] = [on.made({ middleware: { retry } }), spy()];
  let isMended = false;
  const t = await on.context(
    craft().id("r").from(topic(bus, "orders"))
      .transform((body) => body.id === 1 || isMended ? body : assert.fail("not yet")).to(out),
  );
  const dead = await letters(bus, 2);
  assert.deepEqual(dead.map(({ payload }) => textOf(payload)).sort(), ["not JSON", '{"id":2}']);
  const second = dead.find(({ eventId }) => eventId !== "m3");
  await t.stop();
  isMended = true;
  await (await on.bus()).deadLetters.replay(second.id);
  // Declaring it again fails if its arguments have changed.
  assert.equal((await declare()).messageCount, 0);
  await on.context(craft().id("r").from(topic(on.made(), "orders")).to(out));
  await until("the replay", () => out.received.length === 2);
  assert.deepEqual(out.receivedBodies(), [{ id: 1 }, { id: 2 }]);
  const [first, replayed] = out.received.map(({ headers }) => headers);
  assert.deepEqual(
    [first.region, first.count, first["routecraft.auth.subject"], first[HeadersKeys.EVENT_ID]],
    ["eu", "2", undefined, "m1"],
  );
  assert.equal(replayed[HeadersKeys.EVENT_ID], second.eventId);
  await assert.rejects(on.consumer(undefined, () => {}, {}, "orders"), /has no group/);
  await assert.rejects(on.consumer("second", () => {}, {}, "orders"), /both read the queue/);
  await assert.rejects(on.consumer("g", () => {}, {}, "typo"), /no queue 'missing'/);
  await assert.rejects((await on.bus()).publish("typo", 1), /no queue "missing"/);
}, { queues: { orders: "legacy", typo: "missing" } });

beside(
  "another program reads a route's events as JSON with headers",
  async (on, channel, { exchange }) => {
    await channel.assertExchange(exchange, "direct");
    await channel.assertQueue("theirs");
    await channel.bindQueue("theirs", exchange, "t");
    const facts = { key: () => "k", eventId: () => "e", metadata: { region: "eu" } };
    await on.context(craft().from(simple([{ id: "é" }])).to(topic(on.made(), "t", facts)));
    const { content, properties } = await until("the message", () => channel.get("theirs"));
    const { contentType, deliveryMode, messageId, headers } = properties;
    assert.deepEqual(
      [
        JSON.parse(content),
        contentType,
        deliveryMode,
        messageId,
        headers.region,
        headers["waycraft-key"],
      ],
      [{ id: "é" }, "application/json", 2, "e", "eu", "k"],
    );
  },
);

beside(
  "a publish that no queue keeps is refused, and those beside it are not",
  async (on, channel) => {
    await channel.assertQueue("small", {
      maxLength: 1,
      arguments: { "x-overflow": "reject-publish" },
    });
    const seen = [];
    const bus = await on.consumer("g", (n) => seen.push(n));
    const outcomes = await Promise.allSettled(
      range(20).map((n) => bus.publish(n % 2 ? "t" : "u", n)),
    );
    assert.deepEqual(
      outcomes.map(({ reason }) => reason?.code),
      range(20).map((n) => n % 2 ? undefined : "RC5014"),
    );
    await until("the events", () => seen.length === 10);
    assert.deepEqual(seen, range(10).map((n) => 2 * n + 1));
    await bus.publish("full", 1);
    await assert.rejects(bus.publish("full", 2), { code: "RC5015", retryable: true });
    assert.equal(bus.healthy, true);
  },
  { queues: { full: "small" } },
);

beside("consuming resumes after its queue was deleted", async (on, channel, { exchange }) => {
  const seen = [];
  const bus = await on.consumer("g", (event) => seen.push(event));
  await channel.deleteQueue(`${exchange}:t:g`);
  await until("a publish", () => bus.publish("t", "again").then(() => true, () => false));
  await until("the event", () => seen.includes("again") && bus.healthy);
});

beside(
  "a group is bound again after its exchange was deleted",
  async (on, channel, { exchange }) => {
    const seen = [];
    const bus = await on.consumer("g", (event) => seen.push(event));
    await channel.deleteExchange(exchange);
    await until("a publish", () => bus.publish("t", "again").then(() => true, () => false), 10_000);
    await until("the event", () => seen.includes("again"));
  },
  { claimIdleMs: 1000 },
);

beside("a new group's queue takes no event until it has stood", async (on, _, fixture) => {
  const [publisher, seen, begunAt] = [await on.bus(), [], performance.now()];
  const starting = on.consumer("g", (event) => seen.push(event));
  await until("a publish", () => publisher.publish("t", 1).then(() => true, () => false));
  assert.ok(performance.now() - begunAt >= 1000);
  await until("the event", () => seen.length === 1);
  await (await starting).stop();
  // Only the first start waits.
  const { rabbit, exchange } = fixture;
  const brokerOptions = { newQueueWaitMs: "1h" };
  const adapter = AmqpAdapter({ url: rabbit.urlOn(rabbit.port), exchange, brokerOptions });
  await on.consumer("g", () => {}, { adapter });
}, { newQueueWaitMs: undefined });

beside("a batch that is larger than the usual prefetch fills", async (on) => {
  const [bus, out] = [on.made(), spy()];
  await on.context(
    craft().id("r").batch({ size: 300, flushIntervalMs: 20_000 }).from(topic(bus, "t")).to(out),
  );
  await publishAll(bus, range(300));
  await until("the batch", () => out.received.length > 0);
  assert.deepEqual(out.receivedBodies(), [range(300)]);
});

beside("another program's very long header blocks nothing", async (on, channel) => {
  await channel.assertQueue("traces");
  // It fits as bytes, but not as escaped text.
  const headers = { trace: Buffer.alloc(30_000, 1), region: "eu" };
  const timestamp = Date.UTC(2026, 0, 1);
  channel.sendToQueue("traces", Buffer.from("1"), { headers, timestamp });
  channel.nack(await until("the message", () => channel.get("traces")));
  const bus = await on.consumer("g", (_, { nack }) => nack(false));
  const [{ payload, metadata, publishedAt }] = await letters(bus, 1);
  assert.deepEqual(
    [textOf(payload), metadata.get("region"), metadata.get("trace").slice(-5), publishedAt],
    ["1", "eu", "[cut]", "2026-01-01T00:00:00.000Z"],
  );
}, { queues: { t: "traces" } });

beside("an event that is too large is refused for good", async (on) => {
  const bus = await on.consumer("g", () => {});
  await assert.rejects(bus.publish("t", "x".repeat(2 ** 24)), { code: "RC6004", retryable: false });
  await bus.publish("t", 1);
});

beside("processes that list dead letters at once each see all", async (on, _, fixture) => {
  const bus = await on.consumer("g", (_, { nack }) => nack(false));
  await publishAll(bus, range(30));
  const ids = (await letters(bus, 30)).map(({ id }) => id);
  const other = await on.bus({ adapter: fixture.adapterOn(fixture.rabbit.port) });
  const lists = await Promise.all([bus, other, bus, other].map((each) => each.deadLetters.list()));
  for (const list of lists) assert.deepEqual(list.map(({ id }) => id), ids);
});

beside(
  "a server that is short of memory makes the bus unhealthy for that long",
  async (on, _, { rabbit }) => {
    const bus = await on.consumer("g", () => {});
    await rabbit.control("set_vm_memory_high_watermark", "0");
    try {
      await until(
        "a refusal",
        () => bus.publish("t", 1).then(() => false, ({ code }) => code === "RC5013"),
      );
      assert.equal(bus.healthy, false);
    } finally {
      await rabbit.control("set_vm_memory_high_watermark", "0.6");
    }
    await until("health", () => bus.healthy);
    await bus.publish("t", 2);
  },
  { timeoutMs: 2000 },
);

rabbitTest("TLS and credentials work, and wrong ones are refused by name", async () => {
  const { urlOn, tlsPort } = await server();
  const [url, seen] = [urlOn(tlsPort, "amqps"), []];
  const roundTrip = (options) =>
    withBuses({ adapter: AmqpAdapter({ timeoutMs: "30s", ...options }) }, async (on) => {
      await (await on.consumer("g", (event) => seen.push(event))).publish("t", "secret");
      await until("the event", () => seen.length > 0);
    });
  const socketOptions = { ca: [loopbackCertificate().ca] };
  await roundTrip({ url, socketOptions });
  assert.deepEqual(seen, ["secret"]);
  await assert.rejects(roundTrip({ url }), { code: "RC5010", message: /certificate|issuer/i });
  await assert.rejects(roundTrip({ url: `${url}/none`, socketOptions }), /virtual host/);
  await assert.rejects(
    roundTrip({ url: url.replace("s3cret", "hunter2"), socketOptions }),
    (error) => {
      assert.doesNotMatch(error.stack, /hunter2/);
      return error.code === "RC5012";
    },
  );
});

rabbitTest("wrong options are refused by name", () => {
  const url = "amqp://127.0.0.1:1";
  for (
    const [options, message] of [
      [{}, /url must be .* missing/],
      [{ url: "http://a:hunter2@127.0.0.1" }, /^(?!.*hunter2).*must be a URL/],
      [{ url, queues: { a: 1 } }, /names of queues/],
      [{ url, brokerOptions: { prefetch: 5000 } }, /from 1 to 2000/],
    ]
  ) assert.throws(() => AmqpAdapter(options), { code: "RC5003", message });
});
