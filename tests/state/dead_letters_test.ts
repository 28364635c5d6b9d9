import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, direct, HeadersKeys, memoryState, simple } from "@waycraft/waycraft";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { fail, settling } from "../support/routes.ts";

const durable = () => ({ ...memoryState(), durable: true });
const build = (state, ...routes) => testContext().with({ state }).routes(routes).build();
const orders = (source, send) => craft().id("orders").from(source).to(send);

test("a letter holds the source's body, the step and the error, and is acknowledged", async () => {
  const state = durable();
  const source = settling([{ lines: [1] }]);
  const t = build(
    state,
    craft().id("orders").from(source).process(({ body }) => void body.lines.push(2))
      .to(() => fail("no answer from https://app:hunter2@shop.example")),
  );
  await t.test();
  const [letter] = await t.ctx.deadLetters.list();
  assert.deepEqual([letter.body, letter.step, letter.attempts], [{ lines: [1] }, "to", 1]);
  assert.equal(letter.error.message, "no answer from https://app:[redacted]@shop.example");
  assert.deepEqual(await t.ctx.deadLetters.get(letter.id), letter);
  assert.deepEqual(source.settled.map(({ ack, outcome }) => [ack, outcome]), [[true, "failed"]]);
});

test("replay starts no source, counts a failure, and removes a success", async () => {
  const state = durable();
  await build(state, orders(simple([1, 2, 3]), () => fail())).test();
  const out = spy();
  const source = settling([9]);
  const t = build(state, orders(source, (ex) => ex.body === 2 ? fail("still") : out.send(ex)));
  const [first] = await t.ctx.deadLetters.list();
  assert.deepEqual(await t.ctx.deadLetters.replay(), { replayed: 2, failed: 1, skipped: 0 });
  await t.stop();
  assert.deepEqual([out.receivedBodies(), source.pulled], [[1, 3], 0]);
  const { CORRELATION_ID } = HeadersKeys;
  assert.equal(out.received[0].headers[CORRELATION_ID], first.headers[CORRELATION_ID]);
  const left = await t.ctx.deadLetters.list();
  assert.deepEqual(left.map((l) => [l.body, l.attempts, l.error.message]), [[2, 2, "still"]]);
});

test("each message of a failed batch is a letter, and replay batches them again", async () => {
  const state = durable();
  const batched = (send) => craft().id("b").batch({ size: 2 }).from(simple([1, 2, 3])).to(send);
  await build(state, batched(() => fail())).test();
  const out = spy();
  const t = build(state, batched(out));
  assert.equal((await t.ctx.deadLetters.replay()).replayed, 3);
  await t.stop();
  assert.deepEqual(out.receivedBodies(), [[1, 2], [3]]);
});

test("letters page in order, a mistyped id changes nothing, and other routes' stay", async () => {
  const state = durable();
  const numbers = Array.from({ length: 250 }, (_, n) => n);
  await build(state, orders(simple(numbers), () => fail())).test();
  const t = build(state, craft().id("other").from(simple([])).to(spy()));
  const { deadLetters } = t.ctx;
  const all = await deadLetters.list();
  assert.deepEqual(all.map(({ body }) => body), numbers);
  assert.deepEqual(await deadLetters.list({ after: all[9].id, limit: 2 }), all.slice(10, 12));
  assert.deepEqual(await deadLetters.list({ limit: "2", page: "1" }), all.slice(0, 2));
  assert.deepEqual(await deadLetters.list({ limit: NaN }), all);
  assert.deepEqual(await deadLetters.list({ limit: 0 }), []);
  await assert.rejects(deadLetters.purge([all[0].id, "typo"]), { code: "RC5014" });
  assert.deepEqual(await deadLetters.replay(), { replayed: 0, failed: 0, skipped: 250 });
  assert.deepEqual([await deadLetters.purge(all[0].id), await deadLetters.purge()], [1, 249]);
  await t.stop();
});

test("a message that cannot be stored stays unacknowledged", async () => {
  const full = { ...durable(), set: () => Promise.reject(new Error("disk full")) };
  const unnamed = (source) => craft().from(source).to(() => fail());
  const named = (source) => orders(source, () => fail());
  for (
    const [state, route, body] of [
      [full, named, 1],
      [durable(), named, { callback() {} }],
      [memoryState(), named, 1],
      [durable(), unnamed, 1],
    ]
  ) {
    const source = settling([body]);
    const t = build(state, route(source));
    await t.test();
    assert.deepEqual([source.settled[0].ack, await t.ctx.deadLetters.list()], [false, []]);
  }
});

test("a failure that a caller gets is not a letter of the callee's", async () => {
  const t = build(
    durable(),
    orders(simple([1]), direct("stock")),
    craft().id("stock").from(direct("stock")).to(() => fail()),
  );
  await assert.rejects(t.send("stock", 2), /boom/);
  await t.test();
  const letters = await t.ctx.deadLetters.list();
  assert.deepEqual(letters.map(({ routeId, body }) => [routeId, body]), [["orders", 1]]);
});

test("a letter of a newer format is refused", async () => {
  const state = durable();
  await state.set("dead-letters", "x", { version: 2, id: "x" });
  await assert.rejects(build(state).ctx.deadLetters.list(), /Dead letter x.*version 2/);
});
