// What parked messages do, in one process. Each store runs these.
import assert from "node:assert/strict";
import { context, craft, direct, http, notify, simple } from "@waycraft/waycraft";
import { spy } from "@waycraft/waycraft/testing";
import { z } from "zod";
import { latch } from "../support/fake_time.ts";
import { until } from "../support/peers.ts";
import { fail, recordingLogger } from "../support/routes.ts";

const byId = { key: ({ body }) => body.id };
const Verdict = z.object({ ok: z.boolean() });

/** `newStore` resolves with a function that opens a new, empty store, as often as it is called. */
export function parkingChecks(test, name, newStore) {
  const check = (title, body) =>
    test(`${name}: ${title}`, async () => {
      const [open, all] = [await newStore(), []];
      const app = (...routes) => {
        const logger = recordingLogger();
        const ctx = context().with({ state: open(), log: { logger }, parked: { pollInterval: 20 } })
          .routes(routes).build();
        const post = async (path, payload, headers = {}) => {
          const init = {
            method: "POST",
            body: JSON.stringify(payload),
            headers: { "content-type": "application/json", ...headers },
          };
          const reply = await ctx.fetch(new Request(`http://127.0.0.1${path}`, init));
          return { status: reply.status, ...await reply.json() };
        };
        all.push(ctx);
        return { ctx, logger, post, parked: ctx.parked };
      };
      try {
        await body(app);
      } finally {
        for (const ctx of all) await ctx.stop();
      }
    });
  const arrival = (out, count) => until(`${count} messages`, () => out.received.length >= count);

  check(
    "an inbox answers 202 once the message is stored, and a repeated key runs nothing",
    async (app) => {
      const [out, erp] = [spy(), latch()];
      const route = craft().id("hook").inbox({ ...byId, maxPending: 2 }).from(
        http({ path: "/o/:shop", payloadOnly: true }),
      ).to(() => erp).to(out);
      const { post, parked } = app(route);
      const secrets = { authorization: "Bearer hunter2", "x-github-delivery": "d1" };
      const first = await post("/o/a?token=hunter2&page=2", { id: 1 }, secrets);
      assert.equal(first.status, 202);
      const stored = await parked.get(first.id);
      assert.deepEqual([stored.body, stored.name, out.received], [{ id: 1 }, "inbox", []]);
      assert.doesNotMatch(JSON.stringify(stored), /hunter2/);
      assert.equal((await post("/o/a", { id: 2 })).status, 202);
      assert.equal((await post("/o/a", { id: 3 })).status, 503);
      assert.deepEqual(await post("/o/a", { id: 1 }), first);
      erp.open();
      await until("an empty inbox", async () => await parked.count() === 0);
      assert.deepEqual(await post("/o/a", { id: 1 }), first);
      assert.equal((await post("/o/a", { id: 3 })).status, 202);
      await arrival(out, 3);
      assert.deepEqual(out.receivedBodies(), [{ id: 1 }, { id: 2 }, { id: 3 }]);
      const facts = ["method", "path", "param.shop", "query.page", "header.x-github-delivery"];
      assert.deepEqual(facts.map((fact) => out.received[0].headers[`routecraft.http.${fact}`]), [
        "POST",
        "/o/a",
        "a",
        "2",
        "d1",
      ]);
    },
  );

  check(
    "messages keep their order, their types and their correlation through an inbox and a wait",
    async (app) => {
      const [before, out] = [spy(), spy()];
      const bodies = Array.from(
        { length: 60 },
        (_, n) => ({ n: BigInt(n), at: new Date(n), text: "é\0😀" }),
      );
      const { ctx } = app(
        craft().id("r").inbox().from(simple(bodies)).to(before).wait("w", 5).to(out),
      );
      assert.deepEqual(await ctx.run(), { completed: 60, failed: 0, dropped: 0 });
      assert.deepEqual(out.receivedBodies(), bodies);
      const correlations = ({ received }) =>
        received.map(({ headers }) => headers["routecraft.correlation_id"]);
      assert.deepEqual(correlations(out), correlations(before));
    },
  );

  check(
    "a notification counts once, whether it comes early, twice, late or from another process",
    async (app) => {
      const out = spy();
      const orders = craft().id("orders").from(http({ path: "/orders", payloadOnly: true }))
        .waitFor("approval", { ...byId, timeout: "3d", schema: Verdict }).to(out);
      const decide = craft().id("decide").from(http({ path: "/verdict/:id" }))
        .to(
          notify("approval", { key: ({ body }) => body.params.id, value: ({ body }) => body.body }),
        );
      const { post, ctx, parked } = app(orders, decide);
      const other = app().ctx;
      assert.deepEqual(await other.notify("approval", 1, { ok: true }), { accepted: true });
      const ids = [];
      for (const id of [1, 2, 3, 4]) ids.push((await post("/orders", { id })).id);
      await arrival(out, 1);

      assert.equal((await post("/verdict/2", { ok: "yes" })).status, 400);
      // A notifier without the schema is not refused, so the message itself discards the value.
      await other.notify("approval", 2, "nonsense");
      await until(
        "the value to be discarded",
        async () => (await post("/verdict/2", { ok: false })).accepted,
      );
      assert.deepEqual(await post("/verdict/2", { ok: true }), { status: 200, accepted: false });
      await arrival(out, 2);

      assert.ok(await parked.wake(ids[2]));
      await arrival(out, 3);
      assert.deepEqual(await ctx.notify("approval", 3, { ok: true }), { accepted: false });
      assert.deepEqual([await parked.cancel(ids[3]), await parked.cancel(ids[3])], [true, false]);
      await until("the end", async () => await parked.count() === 0);
      assert.deepEqual(out.receivedBodies(), [{ id: 1, approval: { ok: true } }, {
        id: 2,
        approval: { ok: false },
      }, { id: 3, approval: null }]);
    },
  );

  check(
    "of a notification and a timeout that race, exactly one happens, and the notifier is told which",
    async (app) => {
      const out = spy();
      const ids = Array.from({ length: 30 }, (_, id) => id + 1);
      const { ctx } = app(
        craft().id("r").concurrency(10).from(simple(ids.map((id) => ({ id })))).waitFor("go", {
          ...byId,
          timeout: 60,
        }).to(out),
      );
      const [other, told] = [app().ctx, new Map()];
      ctx.on("route:r:parked:stored", ({ exchange: { body: { id } } }) => {
        told.set(
          id,
          new Promise((done) => setTimeout(done, id * 4)).then(() => other.notify("go", id)),
        );
      });
      await ctx.run();
      const expected = await Promise.all(
        ids.map(async (id) => ({ id, go: (await told.get(id)).accepted || null })),
      );
      assert.deepEqual(out.receivedBodies().sort((a, b) => a.id - b.id), expected);
    },
  );

  check("one notification wakes all that wait on its key", async (app) => {
    const out = spy();
    const ids = Array.from({ length: 40 }, (_, id) => id);
    const { ctx, parked } = app(
      craft().id("r").from(simple([ids])).split().waitFor("stock", { key: () => "A1" }).to(out),
    );
    const done = ctx.run();
    await until("the waits", async () => await parked.count({ name: "stock" }) === 40);
    assert.deepEqual(await parked.summary(), [{
      routeId: "r",
      name: "stock",
      count: 40,
      nextDueAt: null,
    }]);
    await ctx.notify("stock", "A1", 7);
    await done;
    assert.deepEqual(
      out.receivedBodies().sort((a, b) => a.value - b.value),
      ids.map((value) => ({ value, stock: 7 })),
    );
  });

  check(
    "a durable retry goes on in the next process, and its letter replays from the retry",
    async (app) => {
      const [calls, out] = [[], spy()];
      let isDown = true;
      const route = (bodies) =>
        craft().id("r").from(simple(bodies)).transform((n) => (calls.push("before"), n + 1))
          .retry({ durable: "erp", maxAttempts: 3, backoffMs: 3_600_000 }).to(
            () => (calls.push("erp"), isDown ? fail("down") : undefined),
          ).to(out);
      assert.deepEqual(await app(route([1])).ctx.run({ untilIdle: true }), {
        completed: 0,
        failed: 0,
        dropped: 0,
        parked: 1,
      });
      for (const attempts of [1, 2]) {
        const { ctx, parked } = app(route([]));
        const [message] = await parked.list();
        assert.deepEqual([message.body, message.attempts, message.lastError], [
          2,
          attempts,
          "down",
        ]);
        assert.ok(Math.abs(message.dueAt - message.parkedAt - 3_600_000) < 60_000);
        await parked.wake(message.id);
        await ctx.run({ untilIdle: true });
      }
      isDown = false;
      const { ctx, parked } = app(route([]));
      const [letter] = await ctx.deadLetters.list();
      assert.deepEqual([letter.body, letter.resumeAt, await parked.count()], [2, "erp", 0]);
      await ctx.deadLetters.replay();
      assert.deepEqual([calls, out.receivedBodies()], [["before", "erp", "erp", "erp", "erp"], [
        2,
      ]]);
    },
  );

  check(
    "after a deploy a message goes on by name, and one whose name has gone is kept and reported",
    async (app) => {
      const out = spy();
      const mark = (name) => (body) => `${body} ${name}`;
      const start = (bodies = []) => craft().id("r").from(simple(bodies));
      await app(start(["a"]).wait("pause", "400d").to(out)).ctx.run({ untilIdle: true });

      const renamed = app(start().wait("rest", 0).to(out));
      const [{ id, dueAt, parkedAt }] = await renamed.parked.list();
      assert.equal(Math.round((dueAt - parkedAt) / 86_400_000), 400);
      await renamed.parked.wake(id);
      await renamed.ctx.run();
      assert.match(
        renamed.logger.warnings().join(),
        /no longer has "pause", where parked messages wait: 1/,
      );

      await app(
        start().transform(mark("before")).choice([{
          then: (b) => b.wait("pause", 0).transform(mark("inside")),
        }]).transform(mark("after")).to(out),
      ).ctx.run();
      assert.deepEqual(out.receivedBodies(), ["a inside after"]);
    },
  );

  check("a message with a stable id parks once, even after it has gone on", async (app) => {
    const out = spy();
    const source = async (_context, handler) => {
      for (const id of ["e1", "e1", "e2"]) await handler([id, id], {}, undefined, { id });
    };
    for (const _ of [1, 2]) {
      await app(craft().id("r").from(source).split().wait("w", 1).to(out)).ctx.run();
    }
    assert.deepEqual(out.receivedBodies().sort(), ["e1", "e1", "e2", "e2"]);
  });

  check(
    "a body or a key past its limit is refused by name, and so is a caller that must wait",
    async (app) => {
      const { ctx, post, parked } = app(
        craft().id("big").from(http({ path: "/big" })).transform(() => "é".repeat(9 * 2 ** 20))
          .wait("w", 1),
        craft().id("call").from(direct("call")).wait("w", 1),
      );
      const { status, error } = await post("/big", {});
      assert.match(`${status} ${error}`, /^413 .* this store's limit is \d+/);
      await assert.rejects(ctx.send("call", 1), /cannot be parked at "w", because a caller waits/);
      await assert.rejects(
        ctx.notify("n", "k".repeat(1025)),
        /has 1025 characters, and the limit is 1024/,
      );
      await assert.rejects(ctx.notify("n", undefined), /returned undefined/);
      assert.equal(await parked.count(), 0);
    },
  );
}
