import assert from "node:assert/strict";
import process from "node:process";
import { test } from "node:test";
import { craft, cron, direct, getBindings, memoryState } from "@waycraft/waycraft";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { latch, turns, withFakeTime } from "../support/fake_time.ts";
import { fail, recordingLogger } from "../support/routes.ts";
import { from, json } from "./serving.ts";

const build = (routes, config = {}) => testContext().with(config).routes(routes).build().ctx;
const request = (path, init) => new Request(`http://127.0.0.1${path}`, init);

test("fetch is bound, starts the context once, and opens no port", async () => {
  const events = [];
  const ctx = build(from({}), { on: { "*": ({ name }) => events.push(name) } });
  const { fetch } = ctx;
  const replies = await Promise.all([1, 2].map((n) => fetch(request("/", json(n)))));
  assert.deepEqual(await Promise.all(replies.map((reply) => reply.json())), [1, 2]);
  assert.equal(events.filter((name) => name === "context:started").length, 1);
  assert.ok(!events.includes("http:listening"));
  assert.equal((await fetch(request("/other"))).status, 404);
  await ctx.stop();
  assert.equal((await fetch(request("/", json(1)))).status, 503);
});

test("fetch is 404 without an http route, and rejects if the context cannot start", async () => {
  const empty = build([]);
  assert.equal((await empty.fetch(request("/"))).status, 404);
  await empty.stop();
  const broken = build(from({}), { plugins: [() => fail("no database")] });
  await assert.rejects(broken.fetch(request("/")), /no database/);
});

test("fetch holds a body to the limit, whatever length it states", async () => {
  const ctx = build(from({ maxBodyBytes: 5 }));
  for (const headers of [{}, { "content-length": "1" }]) {
    assert.equal((await ctx.fetch(request("/", json("far too long", headers)))).status, 413);
  }
  await ctx.stop();
});

test("a tap outlives the response through waitUntil", async () => {
  const [held, waits] = [latch(), []];
  const ctx = build(from({}).tap(() => held));
  const response = await ctx.fetch(request("/", json(1)), {}, { waitUntil: (w) => waits.push(w) });
  assert.equal(await response.json(), 1);
  let over = false;
  const waited = Promise.all(waits).then(() => over = true);
  await turns();
  assert.equal(over, false);
  held.open();
  await waited;
  await ctx.stop();
});

test("bindings reach plugins, middleware and the steps of any route", async () => {
  const seen = [];
  const middleware = [(c, next) => (seen.push(c.env.NAME), next())];
  const ctx = build([
    from({ middleware }).to(direct("inner")),
    craft().from(direct("inner")).process((exchange) => getBindings(exchange).NAME),
  ], { plugins: [(context) => seen.push(getBindings(context).NAME)] });
  assert.equal(getBindings(ctx).PATH, process.env.PATH);
  assert.equal(await (await ctx.fetch(request("/", json(1)), { NAME: "a" })).text(), "a");
  assert.deepEqual(seen, ["a", "a"]);
  await ctx.stop();
});

test("scheduled fires the matching routes, and they keep no timer", () =>
  withFakeTime(async (time) => {
    const [often, daily, logger] = [spy(), spy(), recordingLogger()];
    const ctx = build([
      craft().from(cron("*/5 * * * *", { timezone: "UTC" })).to(often),
      craft().from(cron("0 9 * * mon")).to(daily),
    ], { log: { logger } });
    const { scheduled } = ctx;
    await scheduled({ cron: "*/5  * * * *", scheduledTime: Date.now() });
    assert.deepEqual([often.received.length, daily.received.length], [1, 0]);
    assert.equal(often.received[0].headers["routecraft.cron.nextRun"], "2026-01-01T00:05:00.000Z");
    await scheduled({ cron: "0 9 * * MON" });
    await scheduled({ cron: "1 1 1 1 1" });
    assert.match(logger.warnings()[0], /No running route.*1 1 1 1 1/);
    await time.tick(11 * 60_000);
    assert.deepEqual([often.received.length, daily.received.length], [1, 1]);
    await ctx.stop();
    await assert.rejects(scheduled({ cron: "0 9 * * MON" }), { code: "RC3002" });
  }));

test("after a fetch, cron keeps its own time unless it is external", () =>
  withFakeTime(async (time) => {
    const [own, external] = [spy(), spy()];
    const ctx = build([
      craft().from(cron("* * * * *")).to(own),
      craft().from(cron("* * * * *", { external: true })).to(external),
    ]);
    await ctx.fetch(request("/"));
    await time.tick(61_000);
    assert.deepEqual([own.received.length, external.received.length], [1, 0]);
    await ctx.stop();
  }));

test("scheduled rejects with a route's failure, once the others have ended", async () => {
  const [held, after] = [latch(), spy()];
  const ctx = build([
    craft().from(cron("@daily")).to(() => fail("no report")),
    craft().from(cron("@daily")).to(() => held).to(after),
  ]);
  setTimeout(held.open, 5);
  await assert.rejects(ctx.scheduled({ cron: "@daily" }), /no report/);
  assert.equal(after.received.length, 1);
  await ctx.stop();
});

test("scheduled honours maxFires, startAt, stopAt and the replicas' claim", async () => {
  const state = { ...memoryState(), shared: true, close() {} };
  const [claimed, once, windowed] = [spy(), spy(), spy()];
  const replicas = [1, 2].map(() =>
    build(craft().id("r").from(cron("@daily")).to(claimed), { state })
  );
  const limited = build([
    craft().from(cron("@daily", { maxFires: 1 })).to(once),
    craft().from(cron("@daily", { startAt: new Date(2), stopAt: new Date(3) })).to(windowed),
  ]);
  for (const scheduledTime of [1, 2, 3]) {
    for (const ctx of [...replicas, limited]) {
      await ctx.scheduled({ cron: "@daily", scheduledTime });
    }
  }
  assert.deepEqual([claimed, once, windowed].map(({ received }) => received.length), [3, 1, 1]);
  for (const ctx of [...replicas, limited]) await ctx.stop();
});
