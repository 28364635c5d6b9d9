// What both ready storages must do. `fresh()` gives an empty database, as
// `{ open, place, query, cleanUp }`: `open()` makes a storage on it, and `place` is its path or URL.
import assert from "node:assert/strict";
import { craft, HeadersKeys, memoryState } from "@waycraft/waycraft";
import { createEventHistory, outboxRelay } from "@waycraft/waycraft/domain-events";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { compute, range } from "../bus/contract.ts";
import { repoPath, runCraft } from "../support/cli.ts";
import { latch, turns, wait } from "../support/fake_time.ts";
import { until } from "../support/peers.ts";
import { seeded } from "../support/random.ts";
import { fail } from "../support/routes.ts";
import { withFolder } from "../support/temp.ts";
import { changed, clientOn, events } from "./shop.ts";

/** Runs `body` with a storage, its client, and a way to start relays, and tidies up after it. */
export async function withStorage({ open, cleanUp, ...database }, body) {
  const [storages, relays] = [[open()], []];
  const count = async (table) =>
    Number((await database.query(`SELECT count(*) AS n FROM ${table}`))[0].n);
  try {
    await body({
      ...database,
      count,
      open: () => storages[storages.push(open()) - 1],
      storage: storages[0],
      client: clientOn(storages[0]),
      emptied: () => until("an empty outbox", async () => await count("waycraft_outbox") === 0),
      async relay(
        send,
        { start = craft(), config = {}, wrap = (outbox) => outbox, ...options } = {},
      ) {
        const storage = wrap(storages[storages.push(open()) - 1].outbox);
        const source = outboxRelay({
          storage,
          pollIntervalMs: 5,
          retry: { backoffMs: 1 },
          ...options,
        });
        const t = testContext().with(config).routes(start.id("relay").from(source).to(send))
          .build();
        relays.push(t);
        await t.startAndWaitReady();
        return t;
      },
    });
  } finally {
    for (const t of relays) await t.stop();
    for (const storage of storages) await storage.close();
    await cleanUp?.();
  }
}

/** The numbers of each aggregate, in the order that they came. */
export function byAggregate(delivered) {
  const groups = {};
  for (const { aggregateId, payload } of delivered) (groups[aggregateId] ??= []).push(payload.n);
  return groups;
}

export function storageContract(test, label, fresh) {
  const check = (name, body) =>
    test(`${label}: ${name}`, async () => withStorage(await fresh(), body));

  check("history is one aggregate's, in order and in pages, with payloads whole", async (on) => {
    const history = createEventHistory(events, { storage: on.storage.events });
    const payload = {
      at: new Date(1),
      big: 2n ** 70n,
      text: `a\0'"\\{é😀\ud800`,
      set: new Set([1]),
    };
    const noted = await on.client.publish({ key: "user.noted", aggregateId: "A", payload });
    await on.client.publish(range(24).map((n) => changed(n % 2 ? "NULL" : "A", n)));
    assert.deepEqual(await history.byAggregate("user", "A"), { events: [noted], next: undefined });
    const pages = [];
    let after;
    while (pages.length === 0 || after) {
      const page = await history.byAggregate("order", "NULL", { after, limit: 4 });
      pages.push(page.events.map(({ payload }) => payload.n));
      after = page.next;
    }
    assert.deepEqual(pages, [[1, 3, 5, 7], [9, 11, 13, 15], [17, 19, 21, 23]]);
    await assert.rejects(history.byAggregate("order", "A", { after: "x" }), { code: "RC5003" });
    await assert.rejects(history.byAggregate("ordre", "A"), /one of "order", "user"/);
  });

  check("events commit and roll back with the caller's own rows", async (on) => {
    const { storage, client, count } = on;
    const history = createEventHistory(events, { storage: storage.events });
    const run = ({ transaction }, sql) => transaction.exec?.(sql) ?? transaction.query?.(sql);
    const order = (finish, publisher = client) =>
      storage.transaction(async (ctx) => {
        await run(ctx, "INSERT INTO orders VALUES (1)");
        await publisher.publish(changed("A", 1), { ctx }).catch(() => {});
        return await finish(ctx);
      });
    const counts = () => Promise.all(["orders", "waycraft_events", "waycraft_outbox"].map(count));
    const failing = clientOn(storage, { name: "last", onPublish: () => fail("adapter") });
    await storage.transaction((ctx) => run(ctx, "CREATE TABLE orders (id integer)"));

    await assert.rejects(failing.publish([changed("A", 1), changed("B", 1)]), /adapter/);
    await assert.rejects(order(() => fail("caller")), /caller/);
    await assert.rejects(order(() => "the caller caught it", failing), /adapter/);
    assert.deepEqual(await counts(), [0, 0, 0]);
    const [ended, page] = await order(async (
      ctx,
    ) => [ctx, await history.byAggregate("order", "A", { ctx })]);
    await assert.rejects(client.publish(changed("A", 2), { ctx: ended }), /has ended/);
    assert.deepEqual([page.events.length, await counts()], [1, [1, 1, 1]]);
  });

  check("a newer format is refused, and left as it is", async (on) => {
    await on.client.publish(changed("A", 1));
    await on.query("UPDATE waycraft_formats SET version = 2");
    const refusal = { code: "RC6005", message: /version 2, newer than the 1/ };
    await assert.rejects(clientOn(on.open()).publish(changed("A", 2)), refusal);
    await assert.rejects(on.relay(spy()), /version 2, newer than the 1/);
    assert.equal(await on.count("waycraft_outbox"), 1);
  });

  check("the relay gives the event, with the correlation id and the trace", async (on) => {
    const out = spy();
    await on.relay(out);
    const carried = { [HeadersKeys.CORRELATION_ID]: "c", traceparent: "00-ab" };
    const published = await on.client.publish([changed("A", 1), {
      key: "page.viewed",
      payload: "/",
    }], {
      headers: { ...carried, authorization: "secret" },
    });
    await on.emptied();
    assert.deepEqual(out.receivedBodies(), published);
    const { EVENT_ID, EVENT_TYPE, EVENT_KEY } = HeadersKeys;
    assert.deepEqual(
      [...Object.keys(carried), "authorization", EVENT_ID, EVENT_TYPE, EVENT_KEY]
        .map((name) => out.received[0].headers[name]),
      ["c", "00-ab", undefined, published[0].id, "order.changed", "A"],
    );
  });

  check("a relay with untilEmpty sends what is there, and ends", async (on) => {
    const out = spy();
    await on.client.publish(range(5).map((n) => changed("A", n)));
    const { ctx } = await on.relay(out, { untilEmpty: true, batchSize: 2 });
    assert.equal((await ctx.run()).completed, 5);
    assert.equal(await on.count("waycraft_outbox"), 0);
  });

  check("three relays keep each aggregate's order through failures, and send once", async (on) => {
    const [random, delivered] = [seeded(6), []];
    const send = async ({ body }) => {
      await turns(random.int(0, 3));
      if (random.chance(0.1)) fail();
      delivered.push(...[body].flat());
    };
    await on.relay(send, { batchSize: 7 });
    await on.relay(send, { batchSize: 20, start: craft().concurrency(8) });
    await on.relay(send, { batchSize: 20, start: craft().batch({ size: 3 }).concurrency(2) });
    await Promise.all(
      range(12).map(async (id) => {
        for (let n = 0; n < 30; n += 3) {
          await on.client.publish(range(3).map((k) => changed(`${id}`, n + k)));
        }
      }),
    );
    await on.emptied();
    assert.deepEqual(byAggregate(delivered), { ...range(12).map(() => range(30)) });
  });

  check("an event that keeps failing holds up its own aggregate only", async (on) => {
    const delivered = [];
    let mended = false;
    await on.client.publish([...range(20).map((n) => changed("stuck", n)), changed("free", 0)]);
    await on.relay(({ body }) => {
      if (!mended && body.some(({ aggregateId }) => aggregateId === "stuck")) fail("no\0 stock");
      delivered.push(...body);
    }, { batchSize: 5, start: craft().batch(), retry: { backoffMs: 300, exponential: false } });
    await until("the other aggregate", () => delivered.length > 0);
    const failed = await on.query("SELECT last_error FROM waycraft_outbox WHERE failures > 0");
    assert.deepEqual([byAggregate(delivered), failed.map((row) => row.last_error)], [
      { free: [0] },
      ["no stock"],
    ]);
    mended = true;
    await on.emptied();
    assert.deepEqual(byAggregate(delivered).stuck, range(20));
  });

  for (
    const [how, relays, start] of [["another relay", 2, craft], [
      "its own",
      1,
      () => craft().concurrency(2),
    ]]
  ) {
    check(`an event that hangs leaves the rest of its batch to ${how}`, async (on) => {
      const [began, finish, sent] = [latch(), latch(), []];
      const ids = ["before", "hung", "after", "last"];
      await on.client.publish(range(3).flatMap((n) => ids.map((id) => changed(id, n))));
      const send = ({ body }) => {
        sent.push(body);
        if (body.aggregateId === "hung") return began.open(), finish;
      };
      try {
        await on.relay(send, { start: start() });
        await began;
        if (relays === 2) await on.relay(send);
        await until("the others", async () => await on.count("waycraft_outbox") === 3, 20_000);
        const all = range(3);
        assert.deepEqual(byAggregate(sent), { before: all, hung: [0], after: all, last: all });
      } finally {
        finish.open();
      }
      await on.emptied();
      assert.deepEqual([byAggregate(sent).hung, sent.length], [range(3), 12]);
    });
  }

  check("a relay whose steps only compute keeps its claim", async (on) => {
    const calls = [];
    await on.client.publish(range(10).map((n) => changed(`${n}`, n)));
    await on.relay(({ headers }) => {
      compute(120);
      calls.push(headers[HeadersKeys.EVENT_KEY]);
    }, {
      leaseMs: 1000,
      untilEmpty: true,
      wrap: (outbox) => ({
        ...outbox,
        claim: (...args) => (calls.push("claim"), outbox.claim(...args)),
      }),
    });
    await on.emptied();
    assert.deepEqual(calls.slice(0, 11), ["claim", ...range(10).map(String)]);
  });

  check("past maxAttempts, an unreadable row is a dead letter and the rest go on", async (on) => {
    const out = spy();
    await on.client.publish([changed("A", 0), changed("A", 1)]);
    await on.query("UPDATE waycraft_outbox SET payload = '[2,0]' WHERE position = 1");
    const config = { state: { ...memoryState(), durable: true } };
    const { ctx } = await on.relay(out, { config, retry: { maxAttempts: 2, backoffMs: 1 } });
    await on.emptied();
    const [{ body, error }] = await ctx.deadLetters.list();
    assert.deepEqual([byAggregate(out.receivedBodies()), body.payload, error.code], [
      { A: [1] },
      "[2,0]",
      "RC6005",
    ]);
  });

  check(
    "a slow relay keeps its claim, and at a stop hands back what it has not sent",
    async (on) => {
      const [began, finish, out] = [latch(), latch(), spy()];
      await on.client.publish(range(3).map((n) => changed("A", n)));
      const slow = await on.relay(() => (began.open(), finish), { leaseMs: 1600 });
      await began;
      await on.relay(out);
      await wait(2200);
      const stopped = slow.stop();
      finish.open();
      await stopped;
      await on.emptied();
      assert.deepEqual(byAggregate(out.receivedBodies()), { A: [1, 2] });
    },
  );

  check(
    "a relay killed mid-batch loses none, and sends nothing that was rolled back",
    async (on) => {
      const committed = {};
      for (const n of range(120)) {
        const [id, rolledBack] = [`${n % 7}`, n % 5 === 0];
        await on.storage.transaction(async (ctx) => {
          await on.client.publish(changed(id, n), { ctx });
          if (rolledBack) fail();
          (committed[id] ??= []).push(n);
        }).catch((error) => assert.equal(error.message, "boom"));
      }
      await withFolder({}, async (folder) => {
        const env = { PLACE: on.place, OUT: folder.path("sent.jsonl"), DIE_AT: "47" };
        const args = ["run", repoPath("tests/domain_events/dying_relay.ts")];
        const { signal, stderr } = await runCraft(args, { cwd: folder.root, env });
        assert.equal(signal, "SIGKILL", stderr);
        const delivered = folder.jsonLines("sent.jsonl");
        assert.equal(delivered.length, 47);
        await on.relay(({ body }) => void delivered.push(body));
        await on.emptied();
        const firsts = delivered.filter(({ id }, at) =>
          delivered.findIndex((other) => other.id === id) === at
        );
        assert.deepEqual(byAggregate(firsts), committed);
        assert.ok(
          delivered.length <= firsts.length + 30,
          "only the batch in hand may be sent twice",
        );
      });
    },
  );
}
