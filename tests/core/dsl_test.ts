import assert from "node:assert/strict";
import { test } from "node:test";
import {
  context,
  craft,
  DefaultExchange,
  direct,
  getExchangeContext,
  HeadersKeys,
  noop,
  only,
  schema,
  simple,
} from "@waycraft/waycraft";
import { pseudo, spy, testContext } from "@waycraft/waycraft/testing";
import { z } from "zod";
import { latch, turns } from "../support/fake_time.ts";
import { fail, recordingLogger, through } from "../support/routes.ts";

test("falsy bodies survive every operation", async () => {
  const bodies = [0, "", false, null, undefined];
  const run = await through(
    bodies,
    (r) =>
      r.transform((b) => b).process((ex) => ex).process(() => {}).header("h", 1).filter(() => true)
        .validate((ex) => ex.body).enrich(() => {}).tap(noop()).to(noop()).split(),
  );
  assert.deepEqual(run.bodies, bodies);
  for (const value of [0, "", false, null]) {
    assert.deepEqual((await through([1], (r) => r.to(() => value))).bodies, [value]);
    assert.deepEqual((await through([1], (r) => r.process(() => Promise.resolve(value)))).bodies, [
      value,
    ]);
  }
});

test("transform, map, process and header take functions, adapters and promises", async () => {
  const run = await through([{ n: 2 }], (r) =>
    r.transform({
      by: 3,
      transform(b) {
        return { n: b.n * this.by };
      },
    })
      .map({ n: (b) => b.n, later: (b) => Promise.resolve(b.n + 1), last: () => "z" })
      .header("fixed", "x").header("derived", (ex) => Promise.resolve(ex.body.later))
      .process((ex) => ({
        ...ex,
        body: { ...ex.body, seen: ex.headers.derived },
        headers: { only: true },
      })));
  assert.deepEqual(run.bodies, [{ n: 6, later: 7, last: "z", seen: 7 }]);
  const { headers, id } = run.out.lastReceived();
  assert.deepEqual(headers, {
    only: true,
    [HeadersKeys.EXCHANGE_ID]: id,
    [HeadersKeys.CORRELATION_ID]: id,
    [HeadersKeys.ROUTE_ID]: "r",
    [HeadersKeys.CONTEXT_ID]: run.ctx.contextId,
    [HeadersKeys.OPERATION]: "to",
  });
});

test("an exchange that user code keeps, or reads late, still has the body that it was given", async () => {
  const kept = [];
  const run = await through([2], (r) =>
    r.to((ex) => void kept.push(ex)).process(function* (ex) {
      yield ex.body;
    }).transform((items) => [...items])
      .process((ex) => {
        ex.body = [...ex.body, 3];
      }));
  assert.deepEqual([kept[0].body, run.bodies], [2, [[2, 3]]]);
});

test("a value that only looks like an exchange is a body", async () => {
  const lookalike = { id: "1", body: "b", headers: {} };
  assert.deepEqual((await through([1], (r) => r.process(() => lookalike))).bodies, [lookalike]);
});

test("enrich merges, and loses neither side when one has no fields", async () => {
  const merged = async (body, ...args) =>
    (await through([body], (r) => r.enrich(...args))).bodies[0];
  assert.deepEqual(await merged({ a: 1, b: 1 }, () => ({ b: 2 })), { a: 1, b: 2 });
  assert.deepEqual(await merged(undefined, { send: () => ({ b: 2 }) }), { b: 2 });
  assert.deepEqual(await merged("hi", { enrich: () => [1] }), { value: "hi", array: [1] });
  assert.deepEqual(await merged({}, () => 0), { result: 0 });
  assert.deepEqual(await merged({ a: 1 }, () => 5, (ex, n) => ({ ...ex, body: ex.body.a + n })), 6);
  assert.deepEqual(await merged({ a: 1 }, () => ({ n: 0 }), only((r) => r.n, "into")), {
    a: 1,
    into: 0,
  });
  assert.deepEqual(await merged({ a: 1 }, () => ({ n: null }), only((r) => r.n, "into")), { a: 1 });
  assert.deepEqual(await merged({ a: 1 }, () => ({ n: "t" }), only((r) => r.n)), {
    a: 1,
    text: "t",
  });
  assert.deepEqual(await merged({ a: 1 }, () => ({ n: { b: 2 } }), only((r) => r.n)), {
    a: 1,
    b: 2,
  });
});

test("filter drops, with its reason", async () => {
  const run = await through(
    [1, 2, 3],
    (r) => r.filter(({ body }) => body === 1 || (body === 2 && { reason: "two" })),
  );
  assert.deepEqual(run.totals, { completed: 1, failed: 0, dropped: 2 });
  assert.deepEqual(run.named("exchange:dropped").map(({ reason }) => reason), ["two", "filtered"]);
});

test("each spelling of schema validation coerces, and fails with RC5002", async () => {
  const shape = z.object({ age: z.coerce.number().min(0) });
  for (
    const add of [
      (r) => r.schema(shape),
      (r) => r.validate(shape),
      (r) => r.validate(schema(shape)),
    ]
  ) {
    const run = await through([{ age: "4" }, { age: -1 }], add);
    assert.deepEqual(run.bodies, [{ age: 4 }]);
    assert.equal(run.errors[0].code, "RC5002");
    assert.equal(run.errors[0].retryable, false);
    assert.match(run.errors[0].message, /^Validation failed: "age": /);
  }
});

test("a tap gets a deep copy with a new id, shares what cannot be cloned, and is drained", async () => {
  class Account {
    #id = 7;
    get id() {
      return this.#id;
    }
  }
  const body = { nested: { n: 1 }, call: () => 5, account: new Account(), bytes: Uint8Array.of(1) };
  body.self = body;
  let tapped;
  const run = await through([body], (r) =>
    r.tap(async (ex) => {
      ex.body.nested.n = ex.body.bytes[0] = 2;
      await turns();
      tapped = ex;
    }));
  const main = run.out.lastReceived();
  assert.deepEqual([main.body.nested.n, main.body.bytes[0], main.body.call()], [1, 1, 5]);
  assert.deepEqual([tapped.body.call(), tapped.body.account.id], [5, 7]);
  assert.equal(tapped.body.self, tapped.body);
  assert.notEqual(tapped.id, main.id);
  assert.equal(tapped.headers[HeadersKeys.CORRELATION_ID], main.id);
});

test("a tap's error reaches error(), or else the error event, and fails no message", async () => {
  const seen = [];
  const handled = await through([1], (r) => r.tap(() => fail()), {
    start: craft().error((e) => void seen.push(e.message)),
  });
  assert.deepEqual([seen, handled.errors, handled.bodies], [["boom"], [], [1]]);
  const bare = await through([1], (r) => r.tap(() => Promise.reject(new Error("late"))));
  assert.deepEqual([bare.errors[0].message, bare.totals.completed], ["late", 1]);
});

test("a tap runs a branch in the background, whose failure is reported once", async () => {
  const [slow, tapped] = [latch(), []];
  const branch = craft().transform((n) => slow.then(() => n === 2 ? fail() : n * 10))
    .to(({ body }) => void tapped.push(body));
  const run = await through([1, 2], (r) =>
    r.tap(branch).to(({ body }) => {
      if (body === 2) slow.open();
    }));
  assert.deepEqual([run.bodies, tapped, run.totals.completed], [[1, 2], [10], 2]);
  assert.deepEqual(run.errors.map(({ message }) => message), ["boom"]);
});

test("past 1,000 pending taps the route waits", async () => {
  const slow = latch();
  const out = spy();
  const t = testContext().routes(craft().from(simple(Array(1500).fill(0))).tap(() => slow).to(out))
    .build();
  await t.startAndWaitReady();
  await turns(200);
  assert.equal(out.calls.send, 1000);
  slow.open();
  assert.equal((await t.test()).completed, 1500);
});

test("error() recovers with a final body, forwards, and may itself fail", async () => {
  const thrown = { not: "an Error" };
  const routes = [
    craft().id("a").error(async (error, ex, forward) => {
      assert.equal(error, thrown);
      if (ex.body === "rethrow") fail("handler");
      if (ex.body === "forward") return await forward("help", ex.headers[HeadersKeys.OPERATION]);
    }).from(direct("a")).process(() => {
      throw thrown;
    }).to(() => fail("never reached")),
    craft().from(direct("help")).transform((step) => `helped ${step}`),
  ];
  const names = [];
  const t = testContext().on(
    "route:a:operation:error:*",
    ({ name }) => names.push(name.split(":").pop()),
  ).routes(routes).build();
  assert.equal(await t.send("a", "forward"), "helped process");
  assert.equal(await t.send("a", "silent"), "silent");
  await assert.rejects(t.send("a", "rethrow"), /handler/);
  await t.stop();
  assert.deepEqual(names, ["invoked", "recovered", "invoked", "recovered", "invoked", "failed"]);
  assert.deepEqual(t.errors.map(({ message }) => message), ["handler"]);
});

test("route settings are staged for the next from()", async () => {
  const [first, second] = craft().from(simple(1)).id("next").batch({ size: 2 }).to(noop()).from(
    simple(2),
  ).build();
  assert.deepEqual([first.named, first.batch, first.steps.length], [false, undefined, 1]);
  assert.deepEqual([second.id, second.batch], ["next", { size: 2, flushIntervalMs: 5000 }]);
  const logger = recordingLogger();
  await testContext().with({ log: { logger } }).routes(craft().from(simple(1)).id("late")).build()
    .test();
  assert.match(logger.warnings()[0], /id\("late"\) comes after from/);
});

test("a wrong chain is refused when it is built, with its code", () => {
  const from = () => craft().from(simple(1));
  const cases = [
    ["RC1001", /has no source/, () => craft().id("x").to(noop()).build()],
    [
      "RC1002",
      /"x"/,
      () =>
        context().routes(craft().id("x").from(simple(1)), craft().id("x").from(simple(2))).build(),
    ],
    ["RC2002", /to\(\) comes before from/, () => craft().to(noop()).from(simple(1))],
    ["RC2002", /batch\(\) has no from/, () => from().batch().to(noop()).build()],
    ["RC2002", /error\(\) has no from/, () => from().error(() => {}).build()],
    ["RC2002", /direct calls/, () => craft().batch().from(direct("x", {}))],
    ["RC2002", /no split/, () => from().aggregate().build()],
    ["RC2002", /retry\(\) has no operation/, () => from().retry().build()],
    ["RC2002", /delay\(\) has no operation/, () => from().multicast([craft().delay(1)])],
    ["RC2002", /has a from/, () => from().multicast([from()])],
    ["RC2002", /no step after/, () => from().loop(() => true).build()],
    [
      "RC5003",
      /size must be a whole number from 1 up, but it is 0/,
      () => craft().batch({ size: 0 }),
    ],
    ["RC5003", /no option "sise".*size/, () => craft().batch({ sise: 1 })],
    ["RC5003", /wrap it in simple/, () => craft().from([1])],
    ["RC5003", /send\(\)/, () => from().to(undefined)],
    ["RC5003", /cannot be computed/, () => craft().from(direct(() => "x"))],
    ["RC5003", /no option "plugin"/, () => context().with({ plugin: [] })],
  ];
  for (const [code, message, build] of cases) assert.throws(build, { code, message });
});

test("split takes exchanges, values, iterables and async iterables", async () => {
  const splitters = [
    (ex) => ex.body.split(",").map((body) => new DefaultExchange(getExchangeContext(ex), { body })),
    (ex) => ex.body.split(",").map((body) => ({ ...ex, body })),
    (ex) => Promise.resolve(new Set(ex.body.split(","))),
    {
      async *split(ex) {
        yield* ex.body.split(",");
      },
    },
  ];
  for (const splitter of splitters) {
    const run = await through(["a,b"], (r) => r.header("kept", 1).split(splitter));
    const parent = run.named("exchange:started")[0].exchangeId;
    assert.deepEqual(run.bodies, ["a", "b"]);
    for (const { id, headers } of run.out.received) {
      assert.notEqual(id, parent);
      assert.deepEqual(
        [
          headers.kept,
          headers[HeadersKeys.EXCHANGE_ID],
          headers[HeadersKeys.CORRELATION_ID],
          headers[HeadersKeys.SPLIT_HIERARCHY],
        ],
        [1, id, parent, [parent]],
      );
    }
  }
  assert.match(
    (await through(["ab"], (r) => r.split((ex) => ex.body))).errors[0].message,
    /splitter returned "ab"/,
  );
});

test("aggregate flattens, nests, and runs once for an empty or fully filtered split", async () => {
  assert.deepEqual((await through([[1, [2, 3], 4]], (r) => r.split().aggregate())).bodies, [[
    1,
    2,
    3,
    4,
  ]]);
  const sums = await through(
    [[[1, 2], [], [3]]],
    (r) =>
      r.split().split().transform((n) => Promise.resolve(n * 2))
        .aggregate((all) => all.reduce((sum, { body }) => sum + body, 0)).aggregate(),
  );
  assert.deepEqual(sums.bodies, [[6, 0, 6]]);
  assert.equal(sums.out.lastReceived().headers[HeadersKeys.SPLIT_HIERARCHY], undefined);
  const none = await through([[], [1, 2]], (r) => r.split().filter(() => false).aggregate());
  assert.deepEqual(none.bodies, [[], []]);
  assert.deepEqual(none.named("step:completed").map(({ metadata }) => metadata).filter(Boolean), [
    { childCount: 0 },
    { inputCount: 0 },
    { childCount: 2 },
    { inputCount: 0 },
  ]);
});

test("a failed child abandons no sibling, and fails its parent with no partial result", async () => {
  const ran = [];
  const steps = (r) => r.split().transform((n) => (ran.push(n), n === 2 ? fail() : n)).aggregate();
  const run = await through([[1, 2, 3]], steps);
  assert.deepEqual([ran, run.bodies, run.totals.failed, run.errors.length], [[1, 2, 3], [], 1, 1]);
  let calls = 0;
  const recovered = await through([[1, 2, 3]], steps, { start: craft().error(() => ++calls) });
  assert.deepEqual([recovered.bodies, calls], [[[1, 3]], 1]);
  const rethrown = await through([[2]], steps, {
    start: craft().error((error) => {
      calls++;
      throw error;
    }),
  });
  assert.deepEqual([rethrown.totals.failed, calls], [1, 2]);
});

test("aggregate takes 1,000,000 children, or a 1,000,000-item array", async () => {
  const million = Array.from({ length: 1e6 }, (_, n) => n);
  const sizes = [];
  await testContext().routes(
    craft().from(simple([million, [million, 1]])).split().aggregate().to(({ body }) =>
      void sizes.push([body.length, body[999_999]])
    ),
  ).build().test();
  assert.deepEqual(sizes, [[1e6, 999_999], [1e6 + 1, 999_999]]);
});

test("spy counts its roles, and pseudo throws or does nothing", async () => {
  const seen = spy();
  await through(
    [{ n: 1 }],
    (r) => r.process(seen).enrich(seen).to(seen).process((ex) => void ex.body.n++),
  );
  assert.deepEqual([seen.calls, seen.lastReceived().body], [{ send: 1, process: 1, enrich: 1 }, {
    n: 1,
  }]);
  seen.reset();
  assert.deepEqual([seen.received, seen.calls.send], [[], 0]);
  assert.match(
    (await through([1], (r) => r.to(pseudo("crm")({})))).errors[0].message,
    /"crm" is a placeholder/,
  );
  const quiet = pseudo("queue", { args: "keyed", runtime: "noop" });
  assert.deepEqual((await through([1], (r) => r.process(quiet("a")).enrich(quiet("b")))).bodies, [
    1,
  ]);
});

test("exchange ids are version 4 UUIDs, all different, with every digit random", async () => {
  const { out } = await through(Array(2000).fill(0), (route) => route);
  const ids = out.received.map(({ id }) => id);
  assert.equal(new Set(ids).size, 2000);
  const digits = [...ids[0]].map((_, at) => [...new Set(ids.map((id) => id[at]))].sort().join(""));
  const kinds = { "0123456789abcdef": "x", "89ab": "y" };
  assert.equal(
    digits.map((seen) => kinds[seen] ?? seen).join(""),
    "xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx",
  );
});
