// What the fixtures hold: each kind of data with the code that stores it, and that reads it back.
import assert from "node:assert/strict";
import { context, craft, simple } from "@waycraft/waycraft";
import { createEventBus } from "@waycraft/waycraft/bus";
import { createEventHistory, outboxRelay } from "@waycraft/waycraft/domain-events";
import { RedisAdapter } from "@waycraft/waycraft/redis";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { clientOn, events } from "../domain_events/shop.ts";
import { repoPath, runCraft } from "../support/cli.ts";
import { until } from "../support/peers.ts";
import { withFolder } from "../support/temp.ts";

export const ORDER = {
  id: 2n ** 70n,
  placed: new Date("2026-03-04T05:06:07Z"),
  label: new Uint8Array([0, 255]),
  tags: new Set(["gift"]),
  prices: new Map([["MUG", 12.5]]),
};

/** Its stack would hold the paths of the machine that wrote the fixture. */
export function closed() {
  throw Object.assign(new Error("The warehouse is closed"), { stack: undefined });
}

const routes = ({ orders, deliver, keys, price, out, cacheName }) => [
  craft().id("orders").from(simple(orders)).to(deliver),
  craft().id("once").from(simple(keys)).dedupe().to(out),
  craft().id("prices").from(simple([{ sku: "MUG" }])).cache({ name: cacheName }).transform(price)
    .to(out),
];

/** A dead letter, dedupe keys and a cached value, in any state store. */
export const STATE = {
  store: (state) =>
    testContext().with({ state }).routes(
      routes({
        orders: [ORDER],
        deliver: closed,
        keys: ["a", { b: 1 }],
        price: () => 1250,
        out() {},
        cacheName: "price",
      }),
    ).build().test(),
  async check(state, version) {
    // Version 1 had no names. Since then, an entry with none belongs to its step's code.
    const cacheName = version === "v1" ? undefined : "price";
    const [deliver, out] = [spy(), spy()];
    const t = testContext().with({ state })
      .routes(
        routes({
          orders: [],
          deliver,
          keys: ["a", { b: 1 }, "new"],
          price: closed,
          out,
          cacheName,
        }),
      )
      .build();
    const [letter] = await t.ctx.deadLetters.list();
    assert.deepEqual([letter.step, letter.error.message], ["to", "The warehouse is closed"]);
    await t.startAndWaitReady();
    await t.ctx.deadLetters.replay();
    await t.test();
    assert.deepEqual(deliver.receivedBodies(), [ORDER]);
    assert.deepEqual(out.receivedBodies().sort(), [1250, "new"]);
  },
};

/** An event in the history and in the outbox. */
export const EVENTS = {
  async store(storage) {
    await clientOn(storage).publish({ key: "user.noted", aggregateId: "ada", payload: ORDER });
    await storage.close();
  },
  async check(storage) {
    const history = createEventHistory(events, { storage: storage.events });
    const relayed = spy();
    try {
      const stored = (await history.byAggregate("user", "ada")).events;
      const relay = craft().from(outboxRelay({ storage: storage.outbox, untilEmpty: true }));
      await context().routes(relay.to(relayed)).build().run();
      assert.deepEqual(stored.map(({ key, payload }) => [key, payload]), [["user.noted", ORDER]]);
      assert.deepEqual(relayed.receivedBodies(), stored);
    } finally {
      await storage.close();
    }
  },
};

async function onBus(url, handler, body) {
  const bus = createEventBus({
    adapter: RedisAdapter({ url }),
    group: "billing",
    routes: handler ? [(events) => events.on("order.placed", handler)] : [],
    middleware: { retry: { maxAttempts: 1 } },
    log: { level: "silent" },
  });
  await bus.start();
  await body(bus).finally(() => bus.stop());
}

/** On Redis, a dead letter of a group, and an event that the group has not read. */
export const BUS = {
  async store(url) {
    const publish = (bus, n) => bus.publish("order.placed", { n }, { metadata: { by: "shop" } });
    await onBus(url, closed, async (bus) => {
      await publish(bus, 1);
      await until("the letter", async () => (await bus.deadLetters.list()).length > 0);
    });
    await onBus(url, undefined, (bus) => publish(bus, 2));
  },
  async check(url) {
    const got = [];
    await onBus(
      url,
      ({ n }, { metadata }) => void got.push([n, metadata.get("by")]),
      async (bus) => {
        assert.equal(await bus.deadLetters.replay(), 1);
        await until("both events", () => got.length >= 2);
      },
    );
    assert.deepEqual(got, [[2, "shop"], [1, "shop"]]);
  },
};

const convert = (path, csv) =>
  withFolder({ "in.csv": csv }, async ({ root: cwd, jsonLines }) => {
    const env = { INPUT: "in.csv", OUTPUT: "out.jsonl", RESUME: "1" };
    const args = ["run", repoPath("examples/csv_to_jsonl.ts"), "--state", path];
    const { code, stderr } = await runCraft(args, { cwd, env });
    assert.equal(code, 0, stderr);
    return jsonLines("out.jsonl");
  });

/** A file's checkpoint, in a SQLite state file. */
export const CHECKPOINT = {
  store: (path) => convert(path, "n;name\n1;Zoë\n"),
  check: async (path) =>
    assert.deepEqual(await convert(path, "n;name\n1;Zoë\n2;Bo\n"), [{ n: "2", name: "Bo" }]),
};
