// What NATS and RabbitMQ must do beyond the contract. `make` is as for `busContract`.
import assert from "node:assert/strict";
import { latch } from "../support/fake_time.ts";
import { until } from "../support/peers.ts";
import { letters, publishAll, range, withBuses } from "./contract.ts";

export const textOf = (bytes) => new TextDecoder().decode(bytes);

export function brokerChecks(test, label, make) {
  const check = (name, body, options) =>
    test(`${label}: ${name}`, async () => {
      const fixture = await make(options);
      await withBuses(fixture, (on) => body(on, fixture));
    });

  check(
    "an event that kills its consumers is a dead letter, and those beside it are not",
    async (on, fixture) => {
      const [done, publisher] = [new Set(), await on.bus()];
      let deaths = 0;
      while ((await publisher.deadLetters.list()).length === 0) {
        const { adapter, cut } = await fixture.remote();
        const before = deaths;
        const handler = (n) => n === 0 ? (deaths++, cut(), latch()) : done.add(n);
        await on.consumer("g", handler, { adapter, drainTimeout: 10 });
        if (before === 0) await publishAll(publisher, range(6));
        await until(
          "a death or a letter",
          async () => deaths > before || (await publisher.deadLetters.list()).length > 0,
        );
      }
      await until("the others", () => done.size === 5);
      const dead = await letters(publisher, 1);
      assert.deepEqual(
        [deaths, dead.map(({ payload, error }) => [textOf(payload), error.code])],
        [4, [["0", "RC6004"]]],
      );
    },
    { claimIdleMs: 500 },
  );

  check("stops in the middle of a backlog keep the order, and repeat nothing", async (on) => {
    await (await on.consumer("g", () => {})).stop();
    await publishAll(await on.bus(), range(150));
    const seen = [];
    for (const last of [2, 5, 8, 11, 90, 149]) {
      const gate = latch();
      const bus = await on.consumer("g", (n) => seen.push(n) > last ? gate : undefined);
      await until(`event ${last}`, () => seen.length > last);
      const stopped = bus.stop();
      setTimeout(gate.open, 20);
      await stopped;
    }
    assert.deepEqual(seen, range(150));
  });

  check("a link that goes silent is replaced", async (on, fixture) => {
    const [seen, { adapter, silence }] = [[], await fixture.remote()];
    const bus = await on.consumer("g", (event) => seen.push(event), { adapter });
    silence();
    await assert.rejects(bus.publish("t", "unheard"), { code: "RC5010" });
    await until("health", () => bus.healthy);
    await bus.publish("t", "heard");
    await until("the event", () => seen.includes("heard"));
  }, { claimIdleMs: 500, timeoutMs: 1500 });

  check("events that wait for a retry are in the broker, and take no room", async (on) => {
    const seen = [];
    const bus = await on.consumer("g", (n) => {
      if (seen.push(n) <= 150) throw new Error("later");
    }, { middleware: { retry: { backoffMs: 3_600_000 } } });
    await publishAll(bus, range(151));
    await until("all", () => seen.length === 151);
    assert.deepEqual(seen, range(151));
  });

  check("a wildcard, and too much metadata, are refused by name", async (on) => {
    const bus = await on.consumer("g", () => {});
    await assert.rejects(bus.publish("orders.*", 1), { code: "RC5003", message: /"orders\.\*"/ });
    await assert.rejects(on.consumer("g", () => {}, {}, "*"), { code: "RC5003" });
    await assert.rejects(on.consumer("g".repeat(300), () => {}), { message: /too long/ });
    const metadata = { big: "é".repeat(20_000) };
    await assert.rejects(bus.publish("t", 1, { metadata }), { code: "RC6004" });
    assert.equal(bus.healthy, true);
  });

  check("topics and groups whose names are alike stay apart", async (on) => {
    const pairs = [["a.b", "c"], ["a_b", "c"], ["a", "b.c"], ["a:b", "c"], ["a", "b:c"], [
      "é/%s",
      "é %",
    ]];
    const seen = [];
    let bus;
    for (const [name, group] of pairs) {
      bus = await on.consumer(group, (event) => seen.push([event, group]), {}, name);
    }
    for (const name of new Set(pairs.map(([name]) => name))) await bus.publish(name, name);
    await until("all", () => seen.length === pairs.length);
    assert.deepEqual(seen.sort(), pairs.sort());
  });

  check("a group may watch the dead letters, which stay to be replayed", async (on) => {
    const alerts = [];
    const watch = (event, { metadata }) => alerts.push([event, metadata.get("dlq.group")]);
    await on.consumer("alerts", watch, {}, "dead-letters");
    const bus = await on.consumer("g", (_, { nack }) => nack(false));
    await bus.publish("t", "bad");
    await until("the alert", () => alerts.length > 0);
    assert.deepEqual([alerts, (await bus.deadLetters.list()).length], [[["bad", "g"]], 1]);
  });
}
