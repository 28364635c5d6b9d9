// The bus on Redis beside ioredis used by hand. Both sides write and read the same fields, and
// have as many entries in each round trip.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { context, craft, simple } from "@waycraft/waycraft";
import { createEventBus, topic } from "@waycraft/waycraft/bus";
import { RedisAdapter } from "@waycraft/waycraft/redis";
import { Redis } from "ioredis";
import { hasRedis, withRedis } from "../support/redis.ts";
import { compare } from "./measure.ts";

if (!hasRedis) throw new Error("This benchmark needs Redis: apt-get install redis-server");

const ordersOf = (count) =>
  Array.from({ length: count }, (_, n) => ({ n, sku: "MUG", quantity: 2, email: "a@example.com" }));

async function inBatches(orders, size, send) {
  for (let at = 0; at < orders.length; at += size) await send(orders.slice(at, at + size));
}

function publishByHand(client, orders, size, withCorrelation) {
  return inBatches(orders, size, (batch) => {
    const pipeline = client.pipeline();
    const publishedAt = new Date().toISOString();
    for (const order of batch) {
      const payload = Buffer.from(JSON.stringify(order)).toString("base64");
      const fields = ["eventId", crypto.randomUUID(), "eventType", "t", "payload", payload];
      fields.push("publishedAt", publishedAt, "version", "1");
      if (withCorrelation) fields.push("meta:routecraft.correlation_id", crypto.randomUUID());
      pipeline.xadd("events:t", "*", fields);
    }
    return pipeline.exec();
  });
}

async function consumeByHand(client, group, count, take, total) {
  await client.xgroup("CREATE", "events:t", group, "0");
  const read = ["GROUP", group, "c", "COUNT", count, "STREAMS", "events:t", ">"];
  // Each round trip acknowledges the last batch and reads the next.
  for (let ids = [], seen = 0; seen < total || ids.length > 0; seen += ids.length) {
    const pipeline = client.pipeline();
    if (ids.length > 0) pipeline.xack("events:t", group, ids);
    const reply = (await pipeline.xreadgroup(...read).exec()).at(-1)[1];
    ids = [];
    for (const [id, fields] of reply?.[0][1] ?? []) {
      await take(JSON.parse(Buffer.from(fields[5], "base64").toString()));
      ids.push(id);
    }
  }
}

await withRedis(async ({ url }) => {
  const client = new Redis(url);
  const busOf = (options, count) =>
    createEventBus({ adapter: RedisAdapter({ url, brokerOptions: { count } }), ...options });
  const row = (work, ours, theirs) =>
    compare({ work, baseline: "pipelined ioredis, same batch size", ours, theirs, atLeast: 0.7 });

  const publishing = (orders, work) => async () => {
    await work();
    return async () => {
      const [[, last]] = await client.xrevrange("events:t", "+", "-", "COUNT", 1);
      assert.deepEqual(JSON.parse(atob(last[5])), orders.at(-1));
      assert.equal(await client.xlen("events:t"), orders.length);
      await client.del("events:t");
    };
  };
  const consuming = (total, work) => async () => {
    const group = crypto.randomUUID();
    let next = 0, finish;
    const finished = new Promise((resolve) => finish = resolve);
    const take = ({ n }) => Promise.resolve(void (n === next && ++next === total && finish()));
    await work(group, take, finished);
    return async () => {
      assert.deepEqual([next, (await client.xpending("events:t", group))[0]], [total, 0]);
    };
  };

  // In a run much shorter than a second, connecting and compiling would outweigh the events.
  for (const [size, total] of [[10, 50_000], [100, 100_000], [1000, 100_000]]) {
    const orders = ordersOf(total);
    const label = `${total.toLocaleString("en")} events on Redis, ${size} at a time`;
    const bus = busOf();
    await bus.start();
    await row(
      `publish ${label}`,
      publishing(
        orders,
        () =>
          inBatches(
            orders,
            size,
            (batch) => Promise.all(batch.map((each) => bus.publish("t", each))),
          ),
      ),
      publishing(orders, () => publishByHand(client, orders, size)),
    );
    await bus.stop();
    // A route keeps up to 1,000 events on their way.
    if (size === 1000) {
      const route = craft().from(simple(orders)).to(topic(bus, "t"));
      await row(
        `a route publishes ${label}`,
        publishing(orders, () => context().routes(route).build().run()),
        publishing(orders, () => publishByHand(client, orders, size, true)),
      );
      break;
    }

    await publishByHand(client, orders, 1000);
    const byHand = consuming(
      total,
      (group, take) => consumeByHand(client, group, size, take, total),
    );
    await row(
      `a handler consumes ${label}`,
      consuming(total, async (group, take, finished) => {
        const bus = busOf({ group, routes: [(events) => events.on("t", take)] }, size);
        await bus.start().then(() => finished).then(() => bus.stop());
      }),
      byHand,
    );
    await row(
      `a route consumes ${label}`,
      consuming(total, async (group, take, finished) => {
        const route = craft().from(topic(busOf({ group }, size), "t")).to(({ body }) => take(body));
        const ctx = context().routes(route).build();
        await ctx.start().then(() => finished).then(() => ctx.stop());
      }),
      byHand,
    );
    await client.del("events:t");
  }
  client.disconnect();
});
