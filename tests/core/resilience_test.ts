import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, direct, RoutecraftError } from "@waycraft/waycraft";
import { testContext } from "@waycraft/waycraft/testing";
import { latch, turns, wait, withFakeTime } from "../support/fake_time.ts";
import { fail, manual, settling, through } from "../support/routes.ts";

const timed = (bodies, build, options) =>
  withFakeTime(async (time) => {
    const times = [];
    const mark = () => times.push(time.elapsed());
    const run = await time.finish(through(bodies, (r) => build(r, mark), options));
    assert.equal(time.clock.countTimers(), 0, "a timer was left behind");
    return { ...run, times, took: time.elapsed() };
  });

test("retry backs off, counts the first call, and reports each attempt", async () => {
  const failing = (...options) =>
    timed([1], (r, mark) => r.retry(...options).to(() => (mark(), fail())));
  const usual = await failing();
  assert.deepEqual([usual.times, usual.errors.length], [[0, 1000, 2000], 1]);
  assert.deepEqual(
    usual.named("retry:attempt").map((d) => [d.attemptNumber, d.backoffMs, d.lastError.message]),
    [[1, 1000, "boom"], [2, 1000, "boom"]],
  );
  assert.deepEqual(usual.named("retry:stopped").map((d) => [d.attemptNumber, d.success]), [[
    3,
    false,
  ]]);
  assert.deepEqual(
    (await failing(5, { backoffMs: 10, exponential: true, maxBackoffMs: 30 })).times,
    [0, 10, 30, 60, 90],
  );
  const waits = (await failing({ maxAttempts: 30, backoffMs: 100, jitter: 0.5 })).named(
    "retry:attempt",
  ).map((d) => d.backoffMs);
  assert.ok(waits.every((ms) => ms >= 50 && ms <= 100) && new Set(waits).size > 3);
});

test("retry heeds retryable, retryOn and retryAfterMs", async () => {
  const throwing = async (error, options) =>
    (await timed(
      [1],
      (r, mark) => r.retry({ backoffMs: 5, ...options }).to(() => (mark(), Promise.reject(error))),
    )).times;
  const final = new RoutecraftError("RC5002", "bad");
  assert.deepEqual(await throwing(final), [0]);
  assert.deepEqual(await throwing(final, { retryOn: () => true }), [0, 5, 10]);
  assert.deepEqual(
    await throwing(new RoutecraftError("RC5013", "slow", { retryAfterMs: 700 }), {
      maxBackoffMs: 9,
    }),
    [0, 700, 1400],
  );
});

test("a retried step sees the exchange as it was", async () => {
  let tries = 0;
  const run = await timed([{ items: [] }], (r) =>
    r.retry().process((ex) => {
      ex.body.items.push(ex.headers.tried ?? "clean");
      ex.headers.tried = ++tries;
      if (tries < 3) fail();
    }));
  assert.deepEqual([run.bodies, run.out.lastReceived().headers.tried], [[{ items: ["clean"] }], 3]);
});

test("timeout aborts the signal, and the late attempt changes nothing", async () => {
  const signals = [];
  const run = await timed(
    [{ ms: 30 }, { ms: 5 }],
    (r) =>
      r.onError((error, ex) => ({ ...ex, body: { ...ex.body, error: [error.name, error.code] } }))
        .timeout(10).process(async (ex) => {
          signals.push(ex.signal);
          await wait(ex.body.ms);
          ex.body.done = ex.headers.done = true;
        }).delay(100).transform((body) => body),
  );
  assert.deepEqual(run.bodies, [{ ms: 30, error: ["TimeoutError", "RC5011"] }, {
    ms: 5,
    done: true,
  }]);
  assert.deepEqual([signals.map(({ aborted }) => aborted), run.out.received[0].headers.done], [[
    true,
    false,
  ], undefined]);
});

test("the first wrapper written is outermost, and a wait ends at once on abort", async () => {
  const hang = (mark) => () => (mark(), new Promise(() => {}));
  const each = await timed(
    [1],
    (r, mark) =>
      r.retry({ backoffMs: 5, retryOn: (e) => e.name === "TimeoutError" }).timeout(10).to(
        hang(mark),
      ),
  );
  assert.deepEqual([each.times, each.took], [[0, 15, 30], 40]);
  const whole = await timed(
    [1],
    (r, mark) => r.timeout(25).retry({ backoffMs: 20 }).to(() => (mark(), fail())),
  );
  assert.deepEqual([whole.times, whole.took, whole.errors[0].code], [[0, 20], 25, "RC5011"]);
  const delayed = await timed([1], (r, mark) => r.timeout(5).delay(9000).to(mark));
  assert.deepEqual([delayed.times, delayed.took], [[], 5]);
});

test("a timeout stops the direct route that it called", async () => {
  let reached = false;
  const routes = craft().from(direct("slow")).delay(50).to(() => reached = true);
  const run = await timed([1], (r) => r.timeout(10).to(direct("slow")), { routes });
  assert.deepEqual([reached, run.took], [false, 10]);
});

test("onError goes on with its fallback, unchanged, or fails", async () => {
  const run = await through(
    [1, 2, 3],
    (r) =>
      r.onError((_e, { body }) => body === 1 ? 0 : body === 2 ? undefined : fail("own")).transform(
        () => fail(),
      ),
  );
  assert.deepEqual([run.bodies, run.errors[0].message], [[0, 2], "own"]);
  assert.deepEqual(
    run.named("error:invoked").map((d) => d.failedOperation),
    Array(3).fill("transform"),
  );
});

test("wrappers go around a tap's background call, a splitter and an aggregator", async () => {
  const flaky = (result) => {
    let calls = 0;
    return (input) => ++calls < 2 ? fail() : result(input);
  };
  const run = await timed(
    [[1, 2]],
    (r, mark) =>
      r.retry({ backoffMs: 500 }).tap(flaky(mark)).retry({ backoffMs: 1 }).split(
        flaky((ex) => ex.body),
      ).retry({ backoffMs: 1 }).aggregate(flaky((all) => all.length)).to(() => void mark()),
  );
  assert.deepEqual([run.bodies, run.times, run.errors], [[2], [2, 500], []]);
});

test("throttle holds its rate under concurrency, and slows the source", async () => {
  const run = await timed(
    [1, 2, 3, 4, 5],
    (r, mark) => r.throttle({ requestsPerSecond: 10 }).to(mark),
    { start: craft().concurrency(3) },
  );
  assert.deepEqual(run.times, [0, 100, 200, 300, 400]);
  const fast = await timed(
    Array(500).fill(0),
    (r, mark) => r.throttle({ requestsPerSecond: 5000 }).to(mark),
  );
  assert.equal(fast.took, 100);
  await withFakeTime(async (time) => {
    const source = settling(Array(100).fill(0));
    const t = testContext().routes(
      craft().concurrency(2).from(source).throttle({ requestsPerMinute: 60 }).to(() => {}),
    ).build();
    await t.startAndWaitReady();
    await time.tick(2000);
    assert.deepEqual([t.ctx.totals.completed, source.pulled], [3, 5]);
    await time.finish(t.stop());
  });
});

test("concurrency runs up to its limit, and keeps equal keys in order", async () => {
  const bodies = [["a", 30], ["a", 1], ["b", 10], ["c", 10], ["a", 1], ["b", 1]];
  const run = await timed(bodies, (r) => r.process(({ body }) => wait(body[1])), {
    start: craft().concurrency(2, { key: ({ body }) => body[0] }),
  });
  assert.deepEqual([run.bodies.map(([key]) => key).join(""), run.took], ["bcbaaa", 32]);
  assert.deepEqual(run.bodies[3], ["a", 30]);
  assert.equal(
    (await timed(Array(128).fill(0), (r) => r.delay(10), { start: craft().concurrency(64) })).took,
    20,
  );
  const batched = await timed([1, 2, 3, 4, 1, 5], (r, mark) => r.to(() => void mark()).delay(10), {
    start: craft().batch({ size: 2 }).concurrency(3, { key: ({ body }) => body }),
  });
  assert.deepEqual(batched.times, [0, 0, 10]);
  assert.equal(
    (await through([1], (r) => r, { start: craft().concurrency(2, { key: () => fail("key") }) }))
      .errors[0].message,
    "key",
  );
});

test("a circuit opens, refuses, tries once, and closes", () =>
  withFakeTime(async (time) => {
    const source = manual();
    const changes = [];
    let calls = 0;
    const t = testContext().on("route:*:operation:circuitBreaker:*", ({ name }) =>
      changes.push(name.split(":").pop()))
      .routes(
        craft().from(source).circuitBreaker({ threshold: 2, halfOpenAfter: 100 }).to((
          { body },
        ) => (calls++, body())),
      ).build();
    await t.startAndWaitReady();
    const invalid = () =>
      Promise.reject(new RoutecraftError("RC5002", "the caller's fault"));
    for (const body of [invalid, invalid, fail, () => {}, fail, fail, fail]) {
      await source.push(body);
    }
    assert.deepEqual([
      calls,
      source.settled.at(-1).error.code,
      source.settled.at(-1).error.retryAfterMs,
    ], [6, "RC6002", 100]);
    await time.tick(100);
    await source.push(fail);
    await time.tick(100);
    source.push(() => wait(5));
    await source.push(() => {});
    await time.tick(5);
    await source.push(() => {});
    assert.deepEqual([calls, changes], [9, [
      "opened",
      "halfOpened",
      "opened",
      "halfOpened",
      "closed",
    ]]);
    await t.stop();
  }));

test("a bulkhead runs its capacity, queues some, refuses the rest, and frees an aborted place", async () => {
  const source = manual();
  const slow = latch();
  const ran = [];
  const t = testContext().routes(
    craft().from(source).bulkhead({ capacity: 2, queueSize: 1 }).to((
      { body },
    ) => (ran.push(body), slow)),
  ).build();
  await t.startAndWaitReady();
  const client = new AbortController();
  for (const n of [1, 2, 3, 4]) source.push(n, n === 3 ? { signal: client.signal } : {});
  await turns();
  client.abort("gone");
  source.push(5);
  await turns();
  assert.deepEqual(source.settled.map(({ body, error }) => [body, error.code ?? error]), [[
    4,
    "RC6003",
  ], [3, "gone"]]);
  slow.open();
  await t.stop();
  assert.deepEqual(ran, [1, 2, 5]);
});
