// What programs written for Routecraft rely on.
import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, http, rcError, simple } from "@waycraft/waycraft";
import { spy, testContext } from "@waycraft/waycraft/testing";

test("t.logger records what steps log, though nothing is printed", async () => {
  const route = craft().from(simple(1)).to(({ logger, body }) => logger.debug({ body }, "seen"));
  const t = testContext().routes(route).build();
  await t.test();
  assert.deepEqual([t.logger.debug.mock.calls, t.logger.error.mock.calls], [
    [[{ body: 1 }, "seen"]],
    [],
  ]);
});

test("routesReadyTimeout names the source that is never ready", async () => {
  const stuck = craft().id("stuck").from((_context, _handler, _controller, _onReady) => {});
  const t = testContext().routesReadyTimeout(20).routes(stuck, craft().from(simple(1))).build();
  await assert.rejects(t.test(), { code: "RC5011", message: /20 ms: stuck\./ });
  await t.stop();
});

test("rcError takes its cause's message, unless it is given one", () => {
  const cause = new Error("refused");
  const { code, message, retryable } = rcError("RC5010", cause);
  assert.deepEqual([code, message, retryable], ["RC5010", "refused", true]);
  const own = rcError("RC5010", cause, { message: "Down.", retryable: false });
  assert.deepEqual([own.message, own.retryable, own.cause], ["Down.", false, cause]);
});

test("a destination's metadata reaches events under enrich and tap", async () => {
  const adapter = { adapterId: "mine", send: () => ({ n: 7 }), getMetadata: (result) => result };
  const seen = [];
  const note = ({ details: { operation, metadata } }) =>
    metadata && seen.push([operation, metadata]);
  const run = (pattern) =>
    testContext().on(pattern, note).routes(craft().from(simple({})).enrich(adapter).tap(adapter))
      .build().test();
  await run("route:*:operation:*:mine:stopped");
  await run("route:*:step:completed");
  assert.deepEqual(seen, ["enrich", "tap", "enrich"].map((operation) => [operation, { n: 7 }]));
});

test("a validator's roles, scopes and email become headers, and its scheme is in the event", async () => {
  const principal = {
    subject: "ada",
    roles: ["admin"],
    scopes: ["read"],
    email: "ada@example.com",
  };
  const validator = () => ({ ...principal, scheme: "api-key" });
  const [out, schemes] = [spy(), []];
  const t = testContext().on("auth:success", ({ details }) => schemes.push(details.scheme))
    .routes(craft().from(http({ method: "GET", auth: { validator } })).to(out)).build();
  const reply = await t.ctx.fetch(
    new Request("http://127.0.0.1/", { headers: { authorization: "Bearer a" } }),
  );
  await reply.text();
  await t.stop();
  for (const [name, value] of Object.entries(principal)) {
    assert.deepEqual(out.lastReceived().headers[`routecraft.auth.${name}`], value);
  }
  assert.deepEqual(schemes, ["api-key"]);
});
