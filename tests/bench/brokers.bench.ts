// Routes on NATS and RabbitMQ beside the bare clients. Both sides send the same headers, wait for the
// broker's confirmation of each event, have as many on their way, and acknowledge each after its work.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { headers } from "@nats-io/transport-node";
import { context, craft, simple } from "@waycraft/waycraft";
import { AmqpAdapter } from "@waycraft/waycraft/amqp";
import { createEventBus, topic } from "@waycraft/waycraft/bus";
import { NatsAdapter } from "@waycraft/waycraft/nats";
import { hasNats, withNats } from "../support/nats.ts";
import { until } from "../support/peers.ts";
import { hasRabbit, startRabbit } from "../support/rabbitmq.ts";
import { compare } from "./measure.ts";

if (!hasNats || !hasRabbit) throw new Error("This benchmark needs NATS and RabbitMQ: see .ci/run");

const TOTAL = 20_000;
/** As many as a route has on their way to the broker. */
const WINDOW = 1000;
const PREFETCH = 100;
const orders = Array.from(
  { length: TOTAL },
  (_, n) => ({ n, sku: "MUG", quantity: 2, email: "a@example.com" }),
);

const headersByHand = () => ({
  "waycraft-version": "1",
  "waycraft-id": crypto.randomUUID(),
  "waycraft-published-at": new Date().toISOString(),
  "routecraft.correlation_id": crypto.randomUUID(),
});

function publishByHand(send) {
  let next = 0;
  return Promise.all(Array.from({ length: WINDOW }, async () => {
    while (next < TOTAL) await send(JSON.stringify(orders[next++]), headersByHand());
  }));
}

/** `broker` has `adapter`, `send`, `consume`, and `count` and `clear` for the events that wait. */
async function measure(name, baseline, broker) {
  const row = (work, ours, theirs) =>
    compare({
      work: `a route ${work} ${TOTAL.toLocaleString("en")} events on ${name}`,
      baseline,
      ours,
      theirs,
      atLeast: 0.8,
    });
  const bus = () => createEventBus({ adapter: broker.adapter, group: "g" });
  // This makes the group, which both sides then use.
  const first = context().routes(craft().from(topic(bus(), "t")).to(() => {})).build();
  await first.start().then(() => first.stop());

  const publishing = (work) => async () => {
    await work();
    return () => until("all", async () => await broker.count() === TOTAL).then(broker.clear);
  };
  const fill = () => publishByHand(broker.send);
  await row(
    "publishes",
    publishing(() =>
      context().routes(craft().from(simple(orders)).to(topic(bus(), "t"))).build().run()
    ),
    publishing(fill),
  );

  const consuming = (work) => async () => {
    let next = 0, finish;
    const finished = new Promise((resolve) => finish = resolve);
    const take = ({ n }) => Promise.resolve(void (n === next && ++next === TOTAL && finish()));
    await work(take, finished);
    return async () => {
      assert.equal(await broker.count(), 0);
      await broker.clear();
      await fill();
    };
  };
  await fill();
  await row(
    "consumes",
    consuming(async (take, finished) => {
      const ctx = context().routes(craft().from(topic(bus(), "t")).to(({ body }) => take(body)))
        .build();
      await ctx.start().then(() => finished).then(() => ctx.stop());
    }),
    consuming(broker.consume),
  );
}

await withNats((nats) =>
  nats.bare(({ core, manager, jetstream }) => {
    const names = ["waycraft+t", "waycraft+t+g"];
    return measure("NATS", "the JetStream client", {
      adapter: NatsAdapter({ servers: nats.url, brokerOptions: { count: PREFETCH } }),
      send(json, plain) {
        const made = headers();
        for (const name in plain) made.append(name, plain[name]);
        return jetstream.publish("t", json, { headers: made });
      },
      async consume(take) {
        const consumer = await jetstream.consumers.get(...names);
        let left = TOTAL;
        for await (const message of await consumer.consume({ max_messages: PREFETCH })) {
          await take(message.json());
          message.ack();
          if (--left === 0) break;
        }
        await core.flush();
      },
      async count() {
        // The server works through acknowledgements in its own time.
        const info = await until("the acknowledgements", async () => {
          const info = await manager.consumers.info(...names);
          return info.num_ack_pending === 0 && info;
        });
        return info.num_pending;
      },
      clear: () => manager.streams.purge(names[0]),
    });
  })
);

const rabbit = await startRabbit();
try {
  await rabbit.bare((channel) => {
    const queue = "waycraft:t:g";
    return measure("RabbitMQ", "amqplib", {
      adapter: AmqpAdapter({
        url: rabbit.urlOn(rabbit.port),
        brokerOptions: { prefetch: PREFETCH },
      }),
      send: (json, headers) =>
        new Promise((resolve, reject) => {
          const options = {
            persistent: true,
            mandatory: true,
            contentType: "application/json",
            messageId: headers["waycraft-id"],
            headers,
          };
          const confirmed = (error) => error ? reject(error) : resolve();
          channel.publish("waycraft", "t", Buffer.from(json), options, confirmed);
        }),
      consume: (take, finished) =>
        rabbit.bare(async (channel) => {
          await channel.prefetch(PREFETCH);
          const { consumerTag } = await channel.consume(queue, async (message) => {
            await take(JSON.parse(message.content));
            channel.ack(message);
          });
          await finished;
          await channel.cancel(consumerTag);
          await channel.close();
        }),
      count: async () => (await channel.checkQueue(queue)).messageCount,
      clear: () => channel.purgeQueue(queue),
    });
  });
} finally {
  await rabbit.remove();
}
