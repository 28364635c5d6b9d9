import assert from "node:assert/strict";
import { test } from "node:test";
import {
  context,
  craft,
  direct,
  getLocal,
  log,
  noop,
  onExchangeEnd,
  RoutecraftError,
  simple,
  timer,
} from "@waycraft/waycraft";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { latch, turns, wait, withFakeTime } from "../support/fake_time.ts";
import { fail, manual, recordingLogger, settling, through } from "../support/routes.ts";

test("the lifecycle's events come in order, and plugins tear down in reverse", async () => {
  const seen = [];
  const plugins = [
    function first(ctx) {
      ctx.registerRoutes(craft().id("added").from(direct("x")).build()[0]);
    },
    { name: "second", register: () => seen.push("register"), teardown: () => seen.push("down 2") },
    { apply: () => seen.push("apply"), teardown: () => fail("down 3") },
  ];
  const t = testContext().with({ plugins }).on(
    "*",
    ({ name }) => /^(context|route:[a-z]+$|plugin:second|error)/.test(name) && seen.push(name),
  ).build();
  await t.test();
  assert.deepEqual(seen, [
    "context:starting",
    "plugin:second:registered",
    "plugin:second:starting",
    "register",
    "plugin:second:started",
    "apply",
    "route:registered",
    "route:starting",
    "route:started",
    "context:started",
    "context:stopping",
    "route:stopping",
    "route:stopped",
    "error",
    "plugin:second:stopping",
    "down 2",
    "plugin:second:stopped",
    "context:stopped",
  ]);
  await t.stop();
  await assert.rejects(t.ctx.start(), { code: "RC3002" });
});

test("a simple route has delivered when start() resolves", async () => {
  const out = spy();
  const ctx = await context().routes(craft().from(simple("data")).to(out)).build();
  await ctx.start();
  assert.deepEqual(out.receivedBodies(), ["data"]);
  await ctx.stop();
});

test("a source that cannot start stops the rest before any message runs", async () => {
  for (
    const broken of [
      (_c, _h, _a, _ready) => turns().then(() => fail("no port")),
      () => fail("no port"),
      () => Promise.reject(new Error("no port")),
    ]
  ) {
    const good = settling([1]);
    const out = spy();
    let tornDown = false;
    const t = testContext().with({ plugins: [{ apply() {}, teardown: () => tornDown = true }] })
      .routes(craft().from(good).to(out), craft().id("bad").from(broken)).build();
    await assert.rejects(t.ctx.run(), {
      code: "RC3001",
      message: /"bad" could not start: no port/,
    });
    assert.deepEqual([out.received, good.settled[0].ack, tornDown, t.ctx.status], [
      [],
      false,
      true,
      "stopped",
    ]);
  }
  await assert.rejects(testContext().with({ plugins: [() => fail()] }).build().test(), {
    code: "RC3002",
  });
});

test("patterns select events, and a listener that fails harms nothing", async () => {
  const ctx = testContext().routes(craft().id("a:b").from(simple(1))).build().ctx;
  const heard = (pattern) => {
    const names = [];
    ctx.on(pattern, ({ name }) => names.push(name));
    return names;
  };
  ctx.on("*", () => fail());
  ctx.on("**", () => Promise.reject(new Error("late")));
  const [one, any, spelled, custom] = [
    "route:*:exchange:completed",
    "**:completed",
    "route:a:b:exchange:completed",
    "my:**",
  ].map(heard);
  let onces = 0;
  ctx.once("my:*", () => onces++);
  ctx.on("my:x", () => onces += 10)();
  for (const name of ["my", "my:x", "my:y", "my:x:y", "other:my"]) ctx.emit(name, {});
  assert.equal((await ctx.run()).completed, 1);
  for (const names of [one, any, spelled]) {
    assert.deepEqual(names, ["route:a:b:exchange:completed"]);
  }
  assert.deepEqual([custom, onces], [["my", "my:x", "my:y", "my:x:y"], 1]);
});

test("a message's events carry the catalog's details", async () => {
  const destination = {
    adapterId: "my.store",
    send: () => 201,
    getMetadata: (status) => ({ status }),
  };
  const run = await through([1], (r) => r.to(destination));
  const { id } = run.out.lastReceived();
  const base = { routeId: "r", exchangeId: id, correlationId: id };
  const withoutTime = (suffix) => {
    const { duration, ...rest } = run.named(suffix)[0];
    assert.ok(duration >= 0);
    return rest;
  };
  assert.deepEqual(run.named("exchange:started"), [base]);
  assert.deepEqual(withoutTime("exchange:completed"), base);
  assert.deepEqual(withoutTime("to:my.store:stopped"), {
    ...base,
    operation: "to",
    adapterId: "my.store",
    metadata: { status: 201 },
  });
  assert.deepEqual(withoutTime("step:completed"), {
    ...base,
    operation: "to",
    stepId: "0",
    adapterId: "my.store",
  });
  assert.equal(run.named("from:routecraft.adapter.simple:started").length, 1);
  assert.equal(new Date(run.events[0].ts).toISOString(), run.events[0].ts);
  assert.equal(run.events[0].context, run.ctx);
});

test("configuration adds up, and the store reaches adapters", async () => {
  const key = Symbol.for("test.key");
  const heard = [];
  const t = testContext()
    .with({
      store: { a: 1, [key]: 2 },
      on: { "context:started": [() => heard.push(1), () => heard.push(2)] },
      cron: { timezone: "UTC" },
    })
    .with({
      store: new Map([["c", 3]]),
      once: { "context:*": () => heard.push(0) },
      cron: { jitterMs: 5 },
    })
    .store("d", 4)
    .routes(
      craft().from(direct("read")).process(({ context }) =>
        ["a", key, "c", "d"].map((name) => context.getStore(name))
      ),
    )
    .build();
  assert.deepEqual(await t.send("read"), [1, 2, 3, 4]);
  assert.deepEqual([heard, t.ctx.config.cron], [[0, 1, 2], { timezone: "UTC", jitterMs: 5 }]);
  await t.stop();
});

test("handler resolves with the final exchange, never rejects, and settles once", async () => {
  const source = manual();
  const t = testContext().routes(
    craft().from(source).filter(({ body }) => body !== "drop").transform((b) =>
      b === "fail" ? Promise.reject(b) : `${b}!`
    ),
  ).build();
  await t.startAndWaitReady();
  assert.equal((await source.push("ok")).body, "ok!");
  await source.push("drop");
  await source.push("fail");
  await source.push("raw", { error: "unreadable" });
  await t.stop();
  await source.push("late");
  assert.deepEqual(
    source.settled.map(({ ack, outcome, error }) => [ack, outcome, error?.code ?? error]),
    [
      [true, "completed", undefined],
      [true, "dropped", undefined],
      [false, "failed", "fail"],
      [false, "failed", "unreadable"],
      [false, "failed", "RC6001"],
    ],
  );
});

test("a function source emits what it returns, and simple pulls lazily", async () => {
  const bodiesOf = async (source) => {
    const out = spy();
    await testContext().routes(craft().from(source).to(out)).build().test();
    return out.receivedBodies();
  };
  assert.deepEqual(await bodiesOf(() => Promise.resolve([1, 2])), [1, 2]);
  assert.deepEqual(await bodiesOf(() => 0), [0]);
  assert.deepEqual(await bodiesOf((_context, handler) => handler("once")), ["once"]);
  assert.deepEqual(
    await bodiesOf(simple(async function* () {
      yield* "ab";
    })),
    ["a", "b"],
  );
  assert.deepEqual(await bodiesOf(simple(Uint8Array.of(1, 2))), [Uint8Array.of(1, 2)]);

  let pulled = 0;
  let ahead = 0;
  const run = await through(function* () {
    while (pulled < 500) yield ++pulled;
    fail("ran dry");
  }, (r) =>
    r.to(async ({ body }) => {
      await turns(1);
      ahead = Math.max(ahead, pulled - body);
    }));
  assert.deepEqual([ahead, run.totals, run.errors[0].message], [0, {
    completed: 500,
    failed: 1,
    dropped: 0,
  }, "ran dry"]);
});

test("a hot loop leaves the event loop free", async () => {
  const t = testContext().routes(
    craft().from(simple(function* () {
      for (;;) yield 1;
    })).to(() => {}),
  ).build();
  t.ctx.once("context:started", () => setTimeout(() => t.stop(), 1));
  assert.equal((await t.test()).failed, 0);
});

test("a source that awaits fills whole batches, and each message settles with its batch", async () => {
  const source = settling([1, 2, 3, 4, 5, 6, 7]);
  const out = spy();
  const flushes = [];
  await testContext().on(
    "route:*:operation:batch:flushed",
    ({ details }) => flushes.push([details.batchSize, details.reason]),
  )
    .routes(
      craft().batch({ size: 3 }).from(source).to(out).to(({ body }) =>
        turns().then(() => body.includes(4) ? fail() : undefined)
      ),
    ).build().test();
  assert.deepEqual(out.receivedBodies(), [[1, 2, 3], [4, 5, 6], [7]]);
  assert.deepEqual(flushes, [[3, "size"], [3, "size"], [1, "end"]]);
  assert.deepEqual(source.settled.map(({ ack }) => ack), [
    true,
    true,
    true,
    false,
    false,
    false,
    true,
  ]);
});

test("a fast source with a slow route is held back", async () => {
  for (
    const [start, bound] of [[craft(), 1], [craft().batch({ size: 10 }), 20], [
      craft().concurrency(4),
      4,
    ], [craft().concurrency(4, { key: () => 1 }), 17]]
  ) {
    const source = settling(Array(500).fill(0));
    const slow = latch();
    const t = testContext().routes(start.from(source).to(() => slow)).build();
    await t.startAndWaitReady();
    await turns(20);
    assert.equal(source.pulled, bound);
    slow.open();
    assert.equal((await t.test()).completed, 500);
  }
});

test("a source that never waits is refused past 10,000, unacknowledged", async () => {
  const source = manual();
  const slow = latch();
  const t = testContext().routes(craft().concurrency(1).from(source).to(() => slow)).build();
  await t.startAndWaitReady();
  for (let n = 0; n < 10_002; n++) source.push(n);
  assert.deepEqual(source.settled.map(({ body, ack, error }) => [body, ack, error.code]), [[
    10_001,
    false,
    "RC6003",
  ]]);
  slow.open();
  await t.stop();
  assert.equal(t.ctx.totals.completed, 10_001);
});

test("a batch flushes on time, and stop() flushes a partial one", () =>
  withFakeTime(async (time) => {
    const source = manual();
    const out = spy();
    const t = testContext().routes(
      craft().batch({ size: 5, flushIntervalMs: 100 }).from(source).to(out),
    ).build();
    await t.startAndWaitReady();
    await source.push(1);
    await time.tick(99);
    await source.push(2);
    assert.deepEqual(source.settled, []);
    await time.tick(1);
    await source.push(3);
    await t.stop();
    assert.deepEqual([out.receivedBodies(), time.clock.countTimers()], [[[1, 2], [3]], 0]);
  }));

test("stop() lets a direct call in flight finish, and does not wait out a timer", () =>
  withFakeTime(async (time) => {
    const out = spy();
    const t = testContext().routes(
      craft().from(timer({ intervalMs: 3_600_000 })).process(() => wait(50)).to(direct("late")).to(
        out,
      ),
      craft().from(direct("late")).transform(() => wait(50).then(() => "answered")),
    ).build();
    await t.startAndWaitReady();
    await time.finish(t.stop());
    assert.deepEqual([out.receivedBodies(), time.elapsed(), time.clock.countTimers()], [
      ["answered"],
      100,
      0,
    ]);
  }));

test("stop() gives up at its deadline: all that is left aborts and fails unacknowledged, once", () =>
  withFakeTime(async (time) => {
    const source = manual();
    const stuck = latch();
    const after = spy();
    const endings = [];
    let signal;
    const t = testContext().with({ shutdown: { timeoutMs: 500 } }).on(
      "route:*:exchange:*",
      ({ name }) => endings.push(name.split(":").pop()),
    )
      .routes(
        craft().concurrency(1).from(source).split().process((ex) => (signal = ex.signal, stuck)).to(
          after,
        ),
      ).build();
    const running = t.ctx.run();
    await turns();
    source.push([1, 2]);
    source.push([3]);
    await time.finish(t.stop());
    assert.deepEqual([time.elapsed(), signal.reason.code], [500, "RC6001"]);
    assert.deepEqual(await running, { completed: 0, failed: 2, dropped: 0 });
    stuck.open();
    await turns();
    assert.deepEqual(source.settled.map(({ ack }) => ack), [false, false]);
    assert.deepEqual([endings, after.received], [[
      "started",
      "started",
      "failed",
      "failed",
      "started",
      "failed",
    ], []]);
  }));

test("stop() leaves behind a source that ignores its abort", () =>
  withFakeTime(async (time) => {
    const t = testContext().routes(craft().from(() => new Promise(() => {}))).build();
    await t.startAndWaitReady();
    await time.finish(t.stop());
    assert.equal(time.elapsed(), 3000);
  }));

test("the engine restarts a source with capped backoff, and gives up on an error that is final", () =>
  withFakeTime(async (time) => {
    const starts = [];
    const health = [];
    const t = testContext().on(
      "route:*",
      ({ name, details }) => /healthy/.test(name) && health.push(details.route.status),
    )
      .routes(
        craft().from(async (_context, handler, _abort, onReady) => {
          const count = starts.push(time.elapsed());
          if (count === 1 || count === 11) {
            onReady();
            await handler(count);
          }
          throw count < 11 ? new Error("reset") : new RoutecraftError("RC5012", "revoked");
        }),
      ).build();
    assert.deepEqual(await time.finish(t.test()), { completed: 2, failed: 1, dropped: 0 });
    const gaps = starts.slice(1).map((at, index) => at - starts[index]);
    assert.ok(
      gaps[0] <= 250 && gaps[3] >= 1600 && gaps[9] >= 24_000 && gaps[9] <= 30_000,
      String(gaps),
    );
    assert.deepEqual([health, t.errors[0].code], [["reconnecting", "running"], "RC5012"]);
  }));

test("a route registered while running starts", async () => {
  const t = testContext().build();
  const out = spy();
  await t.startAndWaitReady();
  t.ctx.registerRoutes(craft().from(simple(1)).to(out));
  await t.drain();
  assert.deepEqual(out.receivedBodies(), [1]);
  await t.stop();
});

test("a message's signal and locals reach its children and its calls", async () => {
  const source = manual();
  const seen = [];
  const t = testContext().routes(
    craft().from(source).split().to(direct("in")).to(noop()),
    craft().from(direct("in")).process((ex) => {
      seen.push(getLocal(ex, "user"));
      onExchangeEnd(ex, (outcome) => seen.push(outcome));
      return new Promise((_, reject) =>
        ex.signal.addEventListener("abort", () => reject(ex.signal.reason))
      );
    }),
  ).build();
  await t.startAndWaitReady();
  const client = new AbortController();
  const room = source.push([1, 2], { signal: client.signal, locals: { user: "ada" } });
  client.abort("hung up");
  await room;
  await t.stop();
  assert.deepEqual([seen, source.settled[0].error], [["ada", "failed"], "hung up"]);
});

test("the logger takes pino's shapes, and no secret reaches it", async () => {
  const logger = recordingLogger();
  const body = {
    user: "ada",
    password: "hunter2",
    card: { number: "4111" },
    db: "postgres://u:hunter2@h/d",
    big: 1n,
    headers: { Authorization: "hunter2" },
  };
  await through(
    [body],
    (r) =>
      r.tap(log()).tap(log(() => "quiet", { level: "debug" })).process((ex) => {
        ex.logger.warn("n=%d %s", 1, "x", { extra: true });
        ex.logger.error(new Error("GET /?api_key=hunter2 with Bearer hunter2hunter2"), "failed");
        ex.logger.child({ token: "hunter2" }).info({ ex }, "whole");
      }),
    { config: { log: { logger, level: "info", redact: ["card.number"] } } },
  );
  assert.doesNotMatch(JSON.stringify(logger.entries), /hunter2|4111/);
  assert.deepEqual(logger.entries.map(({ level, msg }) => [level, msg]), [
    ["info", undefined],
    ["warn", "n=1 x"],
    ["error", "failed"],
    ["info", "whole"],
  ]);
  const [first, second, third] = logger.entries;
  assert.deepEqual([first.body.user, first.body.big, first.route, second.extra, third.err.name], [
    "ada",
    "1",
    "r",
    true,
    "Error",
  ]);
});
