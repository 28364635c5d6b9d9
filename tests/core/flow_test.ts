import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, direct, memoryState, simple } from "@waycraft/waycraft";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { latch, turns, wait, withFakeTime } from "../support/fake_time.ts";
import { fail, manual, through } from "../support/routes.ts";

const byBody = { key: ({ body }) => body };

test("choice takes the first match, passes the rest through, and goes on", async () => {
  const run = await through([1, 2, 3, 4, 5], (r) =>
    r.choice([
      { when: (n) => n === 1, then: craft().transform(() => "one") },
      {
        when: (n) => Promise.resolve(n <= 2),
        then: (branch) => branch.transform((n) => [n, n]).split().aggregate(),
      },
      { when: (n) => n === 3, then: (branch) => branch.filter(() => false) },
      {
        when: (n) => n === 4,
        then: (branch) => branch.split(() => ["x", "y"]).transform(() => "child"),
      },
    ]).transform((body) => `${body}!`));
  assert.deepEqual([run.bodies, run.totals.dropped], [["one!", "2,2!", "4!", "5!"], 1]);
});

test("multicast runs copies together, waits for all, and fails if any failed", () =>
  withFakeTime(async (time) => {
    const slow = spy();
    const handled = [];
    const run = await time.finish(through([{ bad: false }, { bad: true }], (r) =>
      r.multicast([
        craft().delay(10).process((ex) => ex.body.bad ? fail() : void (ex.body.touched = true)),
        (branch) => branch.delay(30).to(slow),
        craft().filter(() => false),
      ]), {
      start: craft().error((error) => {
        handled.push(time.elapsed());
        throw error;
      }),
    }));
    assert.deepEqual([run.bodies, slow.receivedBodies()], [[{ bad: false }], [{ bad: false }, {
      bad: true,
    }]]);
    assert.deepEqual([handled, run.errors.length], [[60], 1]);
  }));

test("loop tests before each pass, and fails at its limit", async () => {
  const t = testContext().routes(
    craft().from(direct("double")).loop((n) => n < 100, 7).transform((n) => n * 2),
    craft().from(direct("each")).split().loop((_n, pass) => pass < 2).transform((n) => n + 1)
      .aggregate(),
    craft().from(direct("endless")).loop(() => true).transform((n) => n),
  ).build();
  assert.deepEqual([
    await t.send("double", 1),
    await t.send("double", 100),
    await t.send("each", [1, 5]),
  ], [128, 100, [3, 7]]);
  await assert.rejects(t.send("double", 0.5), { code: "RC6004", message: /after 7 passes/ });
  await assert.rejects(t.send("endless"), /after 1000 passes/);
  await t.stop();
});

test("sample takes every Nth, or the first in each window", async () => {
  assert.deepEqual((await through([1, 2, 3, 4, 5, 6, 7], (r) => r.sample({ every: 3 }))).bodies, [
    3,
    6,
  ]);
  const run = await withFakeTime((time) =>
    time.finish(
      through(
        [1, 2, 3, 4, 5, 6],
        (r) => r.delay(40).transform((n) => n).sample({ intervalMs: 100 }),
      ),
    )
  );
  assert.deepEqual([run.bodies, run.totals.dropped], [[1, 4], 4]);
});

test("debounce drops what it supersedes, and flushes at shutdown", () =>
  withFakeTime(async (time) => {
    const source = manual();
    const out = spy();
    const t = testContext().routes(craft().from(source).debounce({ quietMs: 100 }).to(out)).build();
    await t.startAndWaitReady();
    await source.push(1);
    await time.tick(99);
    await source.push(2);
    await time.tick(99);
    assert.deepEqual(out.received, []);
    await time.tick(1);
    await source.push(3);
    await t.stop();
    assert.deepEqual(source.settled.map(({ body, outcome, ack }) => [body, outcome, ack]), [
      [1, "dropped", true],
      [2, "completed", true],
      [3, "completed", true],
    ]);
    assert.deepEqual([out.receivedBodies(), time.clock.countTimers()], [[2, 3], 0]);
    assert.deepEqual(
      (await through([[1, 2], [3, 4]], (r) => r.split().debounce({ quietMs: 9000 }))).bodies,
      [4],
    );
  }));

test("what debounce lets through does not pile up behind a slow step", () =>
  withFakeTime(async (time) => {
    const source = manual();
    const out = spy();
    const t = testContext().routes(
      craft().from(source).debounce({ quietMs: 10 }).to(out).to(() => wait(100)),
    ).build();
    await t.startAndWaitReady();
    for (const n of [1, 2, 3, 4]) await source.push(n).then(() => time.tick(20));
    await time.finish(t.stop());
    assert.deepEqual(out.receivedBodies(), [1, 4]);
  }));

test("dedupe keys by content, whatever the key order, and refuses what it cannot key", async () => {
  const run = await through([
    { a: 1, b: [2] },
    { b: [2], a: 1 },
    "1",
    1,
    Uint8Array.of(7),
    Uint8Array.of(7),
  ], (r) => r.dedupe());
  assert.deepEqual(run.bodies, [{ a: 1, b: [2] }, "1", 1, Uint8Array.of(7)]);
  const circular = {};
  circular.self = circular;
  const refused = await through(
    [NaN, 1n, { at: new Date() }, () => {}, circular],
    (r) => r.dedupe(),
  );
  assert.deepEqual(
    refused.errors.map((e) => [e.code, /key function is required/.test(e.message)]),
    Array(5).fill(["RC6007", true]),
  );
  assert.equal(
    (await through([{}, {}], (r) => r.dedupe({ key: ({ body }) => body.id }))).totals.failed,
    2,
  );
});

test("dedupe commits only when the whole message succeeded", async () => {
  const once = () => {
    let calls = 0;
    return () => ++calls === 1 ? fail() : undefined;
  };
  assert.deepEqual((await through([1, 1, 1], (r) => r.dedupe().to(once()))).totals, {
    completed: 1,
    failed: 1,
    dropped: 1,
  });
  assert.deepEqual(
    (await through([1, 1], (r) => r.dedupe().to(once()), { start: craft().error(() => {}) }))
      .bodies,
    [1],
  );
  const children = await through(
    [[1, 2, 1], [1, 2, 1], [2, 3]],
    (r) => r.split().dedupe().aggregate().to(once()),
  );
  assert.deepEqual(children.bodies, [[1, 2], [3]]);
  const routes = craft().from(direct("seen")).dedupe();
  assert.deepEqual(
    (await through([1, 1, 1], (r) => r.to(direct("seen")).to(once()), { routes })).bodies,
    [1],
  );
  const retried = await through(
    [1, 1],
    (r) => r.retry({ backoffMs: 0 }).choice([{ then: craft().dedupe().to(once()) }]),
  );
  assert.deepEqual([retried.bodies, retried.totals.dropped], [[1], 1]);
});

test("dedupe drops a duplicate of what runs now, and forgets after its ttl", () =>
  withFakeTime(async (time) => {
    const source = manual();
    const t = testContext().routes(
      craft().from(source).dedupe({ ...byBody, ttl: 100 }).delay(10).to(() => {}),
    ).build();
    await t.startAndWaitReady();
    for (const gap of [0, 109, 1, 10]) {
      source.push("k");
      await time.tick(gap);
    }
    await t.stop();
    assert.deepEqual(source.settled.map(({ outcome }) => outcome), [
      "completed",
      "dropped",
      "dropped",
      "completed",
    ]);
  }));

test("dedupe waits for another process's reservation, and a dead one drops nothing", () =>
  withFakeTime(async (time) => {
    const state = { ...memoryState(), durable: true };
    const replica = (step, store = state) =>
      testContext().with({ state: store }).routes(
        craft().id("r").from(simple("k")).dedupe(byBody).to(step),
      ).build();
    let dead = false;
    const dying = {
      ...state,
      acquire: (...given) => dead ? Promise.resolve(false) : state.acquire(...given),
    };
    const stuck = replica(() => (dead = true, new Promise(() => {})), dying);
    await stuck.startAndWaitReady();
    const second = replica(() => wait(20_000)).test();
    await time.tick(7000);
    const third = replica(() => fail("ran twice")).test();
    assert.deepEqual([(await time.finish(second)).completed, (await time.finish(third)).dropped], [
      1,
      1,
    ]);
    await time.finish(stuck.stop());
    assert.throws(
      () => testContext().with({ state }).routes(craft().from(simple(1)).dedupe()).build(),
      /its route has no id/,
    );
  }));

test("cache computes once for concurrent keys, and hands out copies", async () => {
  let calls = 0;
  const run = await through(
    ["a", "a", "b", "a", "a"],
    (r) =>
      r.cache().transform((
        key,
      ) => (calls++, turns().then(() => ({ key, marks: [], at: new Date(0) })))).process((
        { body },
      ) => void body.marks.push(1)),
    { start: craft().concurrency(3) },
  );
  assert.deepEqual([calls, run.named("exchange:restored").length], [2, 3]);
  for (const { marks, at } of run.bodies) assert.deepEqual([marks, at], [[1], new Date(0)]);
});

test("cache stores no failure, expires, and can keep headers", () =>
  withFakeTime(async (time) => {
    let calls = 0;
    const t = testContext().routes(
      craft().from(direct("body")).cache({ ...byBody, ttl: 100 }).transform(() =>
        ++calls === 1 ? fail() : calls
      ),
      craft().from(direct("all")).cache({ ...byBody, scope: "exchange" }).header("n", () => ++calls)
        .process(({ headers }) => [headers.n, headers.own]),
      craft().from(direct("unstorable")).cache(byBody).transform(() => ({ call: () => 9 })),
    ).build();
    await assert.rejects(t.send("body", "k"));
    assert.deepEqual([await t.send("body", "k"), await t.send("body", "k")], [2, 2]);
    await time.tick(100);
    assert.equal(await t.send("body", "k"), 3);
    assert.deepEqual([await t.send("all", "k", { own: 1 }), await t.send("all", "k", { own: 2 })], [
      [4, 1],
      [4, 2],
    ]);
    assert.equal((await t.send("unstorable", "k")).call(), 9);
    await t.stop();
  }));

test("a computation that timed out does not block its key", () =>
  withFakeTime(async (time) => {
    let calls = 0;
    const run = await time.finish(through(["k", "k"], (r) =>
      r.timeout(10).cache(byBody).transform(() =>
        ++calls === 1 ? latch() : "second"
      )));
    assert.deepEqual(run.bodies, ["second"]);
  }));
