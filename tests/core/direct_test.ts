import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, direct, DirectAdapter, HeadersKeys, simple } from "@waycraft/waycraft";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { z } from "zod";
import { turns } from "../support/fake_time.ts";
import { fail, recordingLogger, through } from "../support/routes.ts";

const callee = (start = craft()) =>
  start.from(direct("callee", {})).filter(({ body }) => body.n !== 2 || { reason: "two" })
    .transform(({ n }) => n === 3 ? fail("three") : { twice: n * 2 });
const calls = [{ n: 1 }, { n: 2 }, { n: 3 }];

/** Carries calls as JSON, as a channel between processes would. */
class JsonChannel {
  static made = [];
  constructor(endpoint) {
    JsonChannel.made.push(endpoint);
  }
  subscribe(_context, _endpoint, handler) {
    this.handler = handler;
  }
  unsubscribe() {
    JsonChannel.made.push("closed");
  }
  async send(_endpoint, exchange) {
    return JSON.parse(JSON.stringify(await this.handler(JSON.parse(JSON.stringify(exchange)))));
  }
}

test("a callee's result, drop and failure reach its caller", async () => {
  const run = await through(calls, (r) => r.to(direct("callee")), { routes: callee() });
  assert.deepEqual([run.bodies, run.totals], [[{ twice: 2 }], {
    completed: 1,
    failed: 1,
    dropped: 1,
  }]);
  assert.deepEqual(run.errors.map(({ message }) => message), ["three"]);
  assert.equal(run.named("r:exchange:dropped")[0].reason, "two");
  const [outer, inner] = run.named("exchange:started");
  assert.equal(inner.correlationId, outer.correlationId);
  assert.notEqual(inner.exchangeId, outer.exchangeId);
});

test("under enrich a drop merges nothing, and the callee's error() goes first", async () => {
  const routes = callee(craft().error(() => ({ fallback: true })));
  const run = await through(calls, (r) => r.enrich(direct("callee")), { routes });
  assert.deepEqual(run.bodies, [{ n: 1, twice: 2 }, { n: 2 }, { n: 3, fallback: true }]);
  const custom = await through([{ n: 2 }], (r) => r.enrich(direct("callee"), () => fail()), {
    routes,
  });
  assert.deepEqual(custom.bodies, [{ n: 2 }]);
});

test("endpoints are computed and match exactly", async () => {
  const routes = ["a.b", "a-b"].map((name) =>
    craft().from(direct(name)).transform(() => `at ${name}`)
  );
  const run = await through(["a.b", "a-b", "a b"], (r) => r.to(direct(({ body }) => body)), {
    routes,
  });
  assert.deepEqual(run.bodies, ["at a.b", "at a-b"]);
  assert.equal(run.errors[0].code, "RC5004");
  assert.match(run.errors[0].message, /"a b".*Known endpoints: "a.b", "a-b"/);
});

test("schemas check and convert what arrives, and keep Waycraft's headers", async () => {
  const out = spy();
  const options = {
    schema: z.object({ at: z.coerce.date() }),
    headerSchema: z.object({ tenant: z.string() }),
    description: "Takes dates",
    keywords: ["d"],
  };
  const t = testContext().routes(
    craft().id("in").from(direct("in", options)).to(out),
    craft().from(direct("strict", { headerSchema: z.strictObject({}) })),
  ).build();
  assert.deepEqual(await t.send("in", { at: 0, extra: 1 }, { tenant: "t", other: 1 }), {
    at: new Date(0),
  });
  const { headers } = out.lastReceived();
  assert.deepEqual([headers.tenant, headers.other, headers[HeadersKeys.ROUTE_ID]], [
    "t",
    undefined,
    "in",
  ]);
  await assert.rejects(t.send("in", {}, { tenant: "t" }), { code: "RC5002" });
  await assert.rejects(t.send("in", { at: 0 }), {
    code: "RC5002",
    message: /Header validation failed: "tenant"/,
  });
  assert.equal(await t.send("strict", 1), 1);
  await assert.rejects(t.send("strict", 1, { stray: 1 }), { code: "RC5002" });
  assert.deepEqual(t.ctx.getStore(DirectAdapter.ADAPTER_DIRECT_REGISTRY).get("in"), {
    endpoint: "in",
    ...options,
  });
  await t.stop();
  await assert.rejects(t.send("in"), { code: "RC6001" });
});

test("a second consumer wins, with a warning", async () => {
  const logger = recordingLogger();
  const t = testContext().with({ log: { logger } }).routes(
    [1, 2].map((n) => craft().from(direct("x")).transform(() => n)),
  ).build();
  assert.equal(await t.send("x"), 2);
  assert.match(logger.warnings()[0], /Two routes consume the direct endpoint "x"/);
  await t.stop();
});

test("a channel carries results, drops and failures, and keeps run() alive", async () => {
  const config = { direct: { channelType: JsonChannel } };
  const run = await through(calls, (r) => r.to(direct("callee")), { routes: callee(), config });
  assert.deepEqual([
    run.bodies,
    run.named("r:exchange:dropped")[0].reason,
    run.named("r:exchange:failed").length,
  ], [[{ twice: 2 }], "two", 1]);
  assert.deepEqual(JsonChannel.made, ["callee", "closed"]);

  const t = testContext().routes(
    craft().from(direct("x", { channelType: JsonChannel })),
    craft().from(simple(1)),
  ).build();
  const running = t.ctx.run();
  await turns(20);
  assert.deepEqual([t.ctx.status, await t.send("x", 5)], ["running", 5]);
  await t.stop();
  await running;
});

test("routes that call each other without end fail by name", async () => {
  const t = testContext().routes(craft().from(direct("again")).to(direct("again"))).build();
  await assert.rejects(t.send("again"), { code: "RC6004" });
  await t.stop();
  assert.equal(t.errors.length, 1);
});
