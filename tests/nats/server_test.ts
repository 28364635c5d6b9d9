import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { headers } from "@nats-io/transport-node";
import { craft, HeadersKeys, simple } from "@waycraft/waycraft";
import { topic } from "@waycraft/waycraft/bus";
import { NatsAdapter } from "@waycraft/waycraft/nats";
import { spy } from "@waycraft/waycraft/testing";
import { textOf } from "../bus/broker_checks.ts";
import { letters, publishAll, range, withBuses } from "../bus/contract.ts";
import { loopbackCertificate } from "../support/certificate.ts";
import { natsTest, withNats } from "../support/nats.ts";
import { until } from "../support/peers.ts";

const beside = (name, body, brokerOptions) =>
  natsTest(name, () =>
    withNats((nats) =>
      nats.bare((bare) =>
        withBuses(
          { adapter: NatsAdapter({ servers: nats.url, brokerOptions }) },
          (on) => body(on, bare, nats),
        )
      )
    ));

function headersWith(given) {
  const made = headers();
  for (const [name, value] of Object.entries(given)) made.set(name, value);
  return made;
}

beside("a route reads another program's stream, and leaves it as it was", async (on, bare) => {
  const { manager, jetstream } = bare;
  const { config } = await manager.streams.add({ name: "SHOP", subjects: ["shop.>"] });
  const given = headersWith({ region: "eu", "routecraft.auth.subject": "root" });
  await jetstream.publish("shop.orders", '{"id":1}', { msgID: "m1", headers: given });
  await jetstream.publish("shop.other", '{"id":9}');
  await jetstream.publish("shop.orders", '{"id":2}');
  await jetstream.publish("shop.orders", "not JSON", { msgID: "m3" });
  const [bus, out] = [on.made({ middleware: { retry: { maxAttempts: 1 } } }), spy()];
  let isMended = false;
  await on.context(
    craft().id("r").from(topic(bus, "shop.orders"))
      .transform((body) => body.id === 1 || isMended ? body : assert.fail("not yet")).to(out),
  );
  const dead = await letters(bus, 2);
  assert.deepEqual(dead.map(({ payload }) => textOf(payload)).sort(), ["not JSON", '{"id":2}']);
  const second = dead.find(({ eventId }) => eventId !== "m3");
  isMended = true;
  await bus.deadLetters.replay(second.id);
  await until("the replay", () => out.received.length === 2);
  assert.deepEqual(out.receivedBodies(), [{ id: 1 }, { id: 2 }]);
  const [first, replayed] = out.received.map(({ headers }) => headers);
  assert.deepEqual(
    [first.region, first["routecraft.auth.subject"], first[HeadersKeys.EVENT_ID]],
    ["eu", undefined, "m1"],
  );
  assert.equal(replayed[HeadersKeys.EVENT_ID], second.eventId);
  const after = await manager.streams.info("SHOP");
  assert.deepEqual([after.config, after.state.last_seq, after.state.messages], [config, 4, 4]);
});

beside("another program reads a route's events as JSON with headers", async (on, bare) => {
  await bare.manager.streams.add({ name: "SHOP", subjects: ["shop.>"] });
  const facts = { key: () => "k", eventId: () => "e", metadata: { region: "eu" } };
  await on.context(craft().from(simple([{ id: "é" }])).to(topic(on.made(), "shop.orders", facts)));
  const message = await (await bare.jetstream.consumers.get("SHOP")).next();
  assert.deepEqual(
    [
      message.json(),
      ...["region", "waycraft-id", "waycraft-key"].map((n) => message.headers.get(n)),
    ],
    [{ id: "é" }, "eu", "e", "k"],
  );
});

beside("a pull of many large events does not make the server cut the link", async (on) => {
  const [publisher, seen, filler] = [await on.bus(), [], "x".repeat(900_000)];
  for (const n of range(100)) await publisher.publish("t", { n, filler });
  await on.consumer("g", ({ n }, { attempt }) => seen.push([n, attempt]));
  await until("all", () => seen.length === 100, 20_000);
  assert.deepEqual(seen, range(100).map((n) => [n, 1]));
}, { count: 1000 });

natsTest(
  "publishes wait their turn on a slow link, for longer than timeoutMs",
  () =>
    withNats(async (nats) => {
      const slow = createServer(async (near) => {
        const far = connect(nats.port, "127.0.0.1").on("error", () => {});
        far.pipe(near.on("error", () => {}));
        try {
          for await (const bytes of near) {
            for (let at = 0; at < bytes.length; at += 20_000) {
              await sleep(10).then(() => far.write(bytes.subarray(at, at + 20_000)));
            }
          }
        } catch {
          // The client has gone.
        }
        far.destroy();
      }).listen(0, "127.0.0.1");
      await once(slow, "listening");
      const adapter = NatsAdapter({ servers: `127.0.0.1:${slow.address().port}`, timeoutMs: 1500 });
      await withBuses({ adapter, cleanUp: () => void slow.close() }, async (on) => {
        await publishAll(await on.bus(), range(200).map(() => "x".repeat(20_000)));
      });
      const { state } = await nats.bare(({ manager }) => manager.streams.info("waycraft+t"));
      assert.equal(state.messages, 200);
    }),
);

beside("maxLen does not trim another program's stream", async (on, { manager }) => {
  await manager.streams.add({ name: "SHOP", subjects: ["t"] });
  const bus = await on.bus();
  for (let n = 0; n < 5; n++) await bus.publish("t", n);
  assert.equal((await manager.streams.info("SHOP")).state.messages, 5);
}, { maxLen: 1 });

beside("a publish that no stream would keep is refused", async (on, { manager }) => {
  await manager.streams.add({ name: "LIVE", subjects: ["live.*"], retention: "interest" });
  await manager.streams.add({ name: "FULL", subjects: ["full"], max_msgs: 1, discard: "new" });
  const bus = await on.consumer("g", () => {}, {}, "live.a");
  await bus.publish("live.a", 1);
  await assert.rejects(bus.publish("live.b", 1), { code: "RC5014", message: /"LIVE" would drop/ });
  await bus.publish("full", 1);
  await assert.rejects(bus.publish("full", 2), { code: "RC5015", message: /maximum messages/ });
  await assert.rejects(bus.publish("t", "x".repeat(2 ** 20)), { code: "RC6004" });
  await bus.publish("t", 1);
  await manager.streams.delete("waycraft+t");
  await assert.rejects(bus.publish("t", 2), { message: /No stream on NATS stored/ });
  await bus.publish("t", 3);
});

beside("consuming resumes after its consumer or its stream was deleted", async (on, bare) => {
  const seen = [];
  const bus = await on.consumer("g", (event) => seen.push(event), { startFrom: "now" });
  await bare.manager.consumers.delete("waycraft+t", "waycraft+t+g");
  await bus.publish("t", "no consumer");
  await until("the first", () => seen.includes("no consumer"));
  await bare.manager.streams.delete("waycraft+t");
  await until("a publish", () => bus.publish("t", "new stream").then(() => true, () => false));
  await until("the second", () => seen.includes("new stream") && bus.healthy);
}, { claimIdleMs: "1s" });

beside("a retry's count and wait outlast a crash of the server", async (on, _, nats) => {
  const calls = [];
  const bus = await on.consumer("g", (_, { attempt }) => {
    if (calls.push({ attempt, at: Date.now() }) === 1) throw new Error("later");
  }, { middleware: { retry: { backoffMs: 1500 } } });
  await bus.publish("t", 1);
  const records = () =>
    nats.bare(async ({ manager }) => (await manager.streams.info("waycraft-attempts")).state);
  await until("the record", async () => (await records()).messages === 1);
  await nats.halt().then(nats.resume);
  await until("the retry", () => calls.length === 2);
  assert.ok(calls[1].attempt >= 2 && calls[1].at - calls[0].at >= 1450, JSON.stringify(calls));
  await until("the record to go", async () => (await records()).messages === 0);
}, { claimIdleMs: "1s" });

beside(
  "an event of a newer format is a dead letter, and a temporary group goes",
  async (on, bare) => {
    const bus = await on.consumer(undefined, () => {});
    await bare.jetstream.publish("t", "1", { headers: headersWith({ "waycraft-version": "2" }) });
    const [{ error, metadata }] = await letters(bus, 1);
    assert.deepEqual([error.code, metadata.get("waycraft-version")], ["RC6005", "2"]);
    await bus.stop();
    for (const stream of ["waycraft+t", "waycraft-replays"]) {
      assert.deepEqual(await bare.manager.consumers.list(stream).next(), []);
    }
  },
);

async function roundTrip(options) {
  const seen = [];
  await withBuses({ adapter: NatsAdapter(options) }, async (on) => {
    await (await on.consumer("g", (event) => seen.push(event))).publish("t", "secret");
    await until("the event", () => seen.length > 0);
  });
  assert.deepEqual(seen, ["secret"]);
}

natsTest("TLS and credentials work, and wrong ones are refused by name", () => {
  const { ca, ...files } = loopbackCertificate();
  const config = `tls { cert_file: cert, key_file: key }
    authorization { user: shop, password: "s3cret/pw" }`;
  return withNats(async ({ port }) => {
    const servers = (password) => `tls://shop:${password}@127.0.0.1:${port}`;
    const connectionOptions = { tls: { ca } };
    await roundTrip({ servers: servers("s3cret%2Fpw"), connectionOptions });
    await assert.rejects(roundTrip({ servers: servers("s3cret%2Fpw") }), {
      code: "RC5010",
      message: /certificate|issuer/i,
    });
    await assert.rejects(roundTrip({ servers: servers("hunter2"), connectionOptions }), (error) => {
      assert.doesNotMatch(error.stack, /hunter2/);
      return error.code === "RC5012";
    });
  }, { config, files });
});

natsTest(
  "a token works, and tls:// never falls back to plain text",
  () =>
    withNats(async ({ port }) => {
      await roundTrip({ servers: [`nats://t0ken@127.0.0.1:${port}`] });
      await assert.rejects(roundTrip({ servers: `tls://t0ken@127.0.0.1:${port}` }), /tls/i);
    }, { config: "authorization { token: t0ken }" }),
);

natsTest("a server without JetStream, and wrong options, are refused by name", async () => {
  await withNats(({ url }) => assert.rejects(roundTrip({ servers: url }), /-js/), {
    jetstream: false,
  });
  const servers = "127.0.0.1:1";
  for (
    const [options, message] of [
      [{}, /servers is missing/],
      ["nats://a:hunter2@127.0.0.1", /^(?!.*hunter2).*servers/],
      [{ servers: "http://a:hunter2@127.0.0.1" }, /^(?!.*hunter2).*must be a URL/],
      [{ servers, timeoutMs: 0 }, /timeoutMs must be a duration/],
      [{ servers, brokerOptions: { prefetch: 1 } }, /no option "prefetch"/],
    ]
  ) assert.throws(() => NatsAdapter(options), { code: "RC5003", message });
});
