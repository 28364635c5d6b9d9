// Steps in combination, one case each. tests/model looks for more.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { craft, direct, drop, http, memoryState, simple } from "@waycraft/waycraft";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { latch, turns, withFakeTime } from "../support/fake_time.ts";
import { fail, manual, recordingLogger, settling, through } from "../support/routes.ts";

const durable = () => ({ ...memoryState(), durable: true, close: () => Promise.resolve() });
const byBody = { key: ({ body }) => body };
const build = (state, ...routes) => testContext().with({ state }).routes(routes).build();
const lettersOf = async ({ ctx }) => (await ctx.deadLetters.list()).map(({ body }) => body);
const replay = (t) => t.ctx.deadLetters.replay().finally(t.stop);
const onlyInvalid = (seen) => (error) => {
  seen.push(error.message);
  if (error.message !== "invalid") throw error;
};
/** A store that holds `bodies` as letters of the route "r". */
async function withLetters(bodies) {
  const state = durable();
  await build(state, craft().id("r").from(simple(bodies)).to(() => fail())).test();
  return state;
}

test("a cached enrich merges the lookup into each message's own body", async () => {
  let calls = 0;
  const rows = [{ id: 1, customer: 5 }, { id: 2, customer: 5 }];
  const { bodies } = await through(
    rows,
    (r) =>
      r.cache({ key: ({ body }) => body.customer }).enrich(() => ({ name: `call ${++calls}` })),
  );
  assert.deepEqual(bodies, rows.map((row) => ({ ...row, name: "call 1" })));
});

test("a cache hit keeps the result's methods, and a step never reads another's entries", async () => {
  class Price {
    cents = 250;
    text() {
      return `$${this.cents / 100}`;
    }
  }
  const priced = await through(
    [1, 1],
    (r) => r.cache().transform(() => new Price()).transform((p) => p.text()),
  );
  assert.deepEqual(priced.bodies, ["$2.5", "$2.5"]);

  const config = { state: durable() };
  let calls = 0;
  const old = (r) => r.cache({ key: () => "k" }).transform(() => `old ${++calls}`);
  await through([0], old, { config });
  const seen = spy();
  const deployed = await through(
    [0],
    (r) => old(r.cache({ key: () => "k" }).transform(() => "new").to(seen)),
    { config },
  );
  assert.deepEqual([seen.receivedBodies(), deployed.bodies], [["new"], ["old 1"]]);
});

test("error() is offered every failure of a multicast, and one that it rethrows makes a letter", async () => {
  const seen = [];
  const t = build(
    durable(),
    craft().id("r").error(onlyInvalid(seen)).from(simple("order"))
      .multicast([(b) => b.to(() => fail("invalid")), (b) => b.to(() => fail("database down"))]),
  );
  await t.test();
  assert.deepEqual([seen, await lettersOf(t), t.errors.map(({ message }) => message)], [
    ["invalid", "database down"],
    ["order"],
    ["database down"],
  ]);
});

test("a generator's recovered failure does not hide a child's", async () => {
  const t = build(
    durable(),
    craft().id("r").error(onlyInvalid([])).from(simple("order")).split(function* () {
      yield 1;
      fail("invalid");
    }).to(() => fail("database down")),
  );
  await t.test();
  assert.deepEqual(await lettersOf(t), ["order"]);
});

test("a duplicate is not acknowledged before the first is decided, and runs if that fails", async () => {
  const [source, first, out] = [manual(), latch(), spy()];
  let calls = 0;
  const t = testContext().routes(
    craft().from(source).dedupe(byBody).to(() =>
      ++calls === 1 ? first.then(() => fail()) : undefined
    ).to(out),
  ).build();
  await t.startAndWaitReady();
  source.push("k"), source.push("k");
  await turns();
  assert.deepEqual(source.settled, []);
  first.open();
  await t.stop();
  assert.deepEqual([source.settled.map(({ outcome }) => outcome), out.receivedBodies()], [[
    "failed",
    "completed",
  ], ["k"]]);
});

test("an error that was recovered before dedupe() does not keep its key from committing", async () => {
  const { bodies } = await through(
    ["k", "k"],
    (r) => r.split(() => [0]).to(() => fail()).aggregate().transform(() => "k").dedupe(byBody),
    { start: craft().error(() => {}) },
  );
  assert.deepEqual(bodies, ["k"]);
});

test("a replay passes sample and debounce, and counts what a filter drops apart", async () => {
  const out = spy();
  const route = craft().id("r").from(simple([])).sample({ every: 3 }).debounce({ quietMs: 60_000 })
    .filter(({ body }) => body < 4).to(out);
  const result = await replay(build(await withLetters([1, 2, 3, 4]), route));
  assert.deepEqual([result, out.receivedBodies()], [{
    replayed: 3,
    failed: 0,
    skipped: 0,
    dropped: 1,
  }, [1, 2, 3]]);
});

test("a letter holds the body as the source gave it, or the message is not acknowledged", async () => {
  class Order {
    status = "new";
  }
  class Money {
    #cents = 5;
    get cents() {
      return this.#cents;
    }
  }
  const source = settling([Buffer.from("hi"), new Order(), { total: new Money() }]);
  const t = build(
    durable(),
    craft().id("r").from(source).to(({ body }) => ((body.status = "changed"), fail())),
  );
  await t.test();
  const [bytes, order, ...rest] = await lettersOf(t);
  assert.deepEqual([bytes.toString(), order, rest], ["hi", { status: "new" }, []]);
  assert.deepEqual(source.settled.map(({ ack }) => ack), [true, true, false]);
  assert.match(t.errors.at(-1).message, /total/);
});

test("drop() drops wherever user code may return a body", async () => {
  const gone = () => drop("no");
  const steps = [
    (r) => r.transform(gone),
    (r) => r.process(gone),
    (r) => r.to(gone),
    (r) => r.validate(gone),
    (r) => r.map({ field: gone }),
    (r) => r.split(gone),
    (r) => r.split().aggregate(gone),
    (r) => r.enrich(() => ({}), gone),
    (r) => r.onError(gone).to(() => fail()),
  ];
  for (const step of steps) {
    const { bodies, totals } = await through([1], step);
    assert.deepEqual([bodies, totals], [[], { completed: 0, failed: 0, dropped: 1 }], String(step));
  }
});

test("a replay repeats neither the children nor the call that dedupe() saw delivered", async () => {
  const [state, delivered, charged] = [durable(), [], []];
  let isDown = true;
  const routes = () => [
    craft().id("r").from(simple([["a", "b", "c"]])).split().dedupe().to(({ body }) =>
      isDown && body === "c" ? fail() : void delivered.push(body)
    ),
    craft().id("pay").from(simple("order")).to(direct("charge")).to(({ body }) =>
      isDown ? fail() : void delivered.push(body)
    ),
    craft().id("charge").from(direct("charge")).dedupe().to(() => `receipt ${charged.push(1)}`),
  ];
  await build(state, routes()).test();
  isDown = false;
  await replay(build(state, routes()));
  assert.deepEqual([delivered.sort(), charged.length], [["a", "b", "c", "receipt 1"], 1]);
});

test("a split's children hold no lease for longer than they run, even before an aggregate", async () => {
  for (const finish of [(r) => r, (r) => r.aggregate()]) {
    const [store, leases] = [durable(), new Set()];
    let most = 0;
    const state = {
      ...store,
      acquire: (
        ...given
      ) => (most = Math.max(most, leases.add(given[1]).size), store.acquire(...given)),
      release: (...given) => (leases.delete(given[1]), store.release(...given)),
    };
    const items = Array.from({ length: 2000 }, (_, n) => n + 1);
    const { bodies } = await through([items], (r) => finish(r.split().dedupe(byBody)), {
      config: { state },
    });
    assert.deepEqual(bodies.flat(), items);
    assert.ok(most < 10, `${most} leases`);
  }
});

test("two contexts replay each letter once, and a letter that is purged meanwhile is not sent", async () => {
  const out = spy();
  const route = craft().id("r").from(simple([])).delay(1).to(out);
  const state = await withLetters([1, 2, 3, 4, 5]);
  await Promise.all([replay(build(state, route)), replay(build(state, route))]);
  assert.deepEqual(out.receivedBodies().sort(), [1, 2, 3, 4, 5]);

  const sent = [];
  const t = build(
    await withLetters([1, 2]),
    craft().id("r").from(simple([])).to(async ({ body }) => {
      sent.push(body);
      await t.ctx.deadLetters.purge();
    }),
  );
  await replay(t);
  assert.deepEqual(sent, [1]);
});

test("a route that calls itself goes on past its concurrency, and so does a crawler", async () => {
  const t = testContext().routes(
    craft().concurrency(4).from(direct("down")).choice([
      { when: (n) => n > 0, then: (b) => b.transform((n) => n - 1).to(direct("down")) },
    ]),
  ).build();
  assert.equal(await t.send("down", 9).finally(t.stop), 0);

  const pages = new Set();
  const linksOf = ({ body }) => [body * 2, body * 2 + 1].filter((page) => page <= 15_000);
  const crawler = testContext().routes(
    craft().from(simple(1)).to(direct("page")),
    craft().from(direct("page")).to(async ({ body }) => void pages.add(await body)).split(linksOf)
      .tap(direct("page")),
  ).build();
  await crawler.test();
  assert.deepEqual([pages.size, crawler.errors], [15_000, []]);
});

test("a replay delivers the good letters of a failed batch", async () => {
  const [state, delivered] = [durable(), []];
  const route = craft().id("r").batch({ size: 10 }).from(simple([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]))
    .to(({ body }) => body.includes(6) ? fail() : void delivered.push(...body));
  await build(state, route).test();
  const t = build(state, route);
  await replay(t);
  assert.deepEqual([delivered, await lettersOf(t)], [[0, 1, 2, 3, 4, 5, 7, 8, 9], [6]]);
});

test("about 10,000 messages wait behind a source that does not await, and the rest are refused", async () => {
  for (const start of [craft(), craft().batch({ size: 100 }), craft().concurrency(2)]) {
    const [source, slow] = [manual(), latch()];
    const t = testContext().routes(start.from(source).to(() => slow)).build();
    await t.startAndWaitReady();
    for (let n = 0; n < 12_000; n++) source.push(n);
    const refused = source.settled.filter(({ ack, error }) =>
      !ack && error.code === "RC6003"
    ).length;
    assert.ok(refused >= 1900 && refused <= 2000, `${refused} refused`);
    slow.open();
    await t.stop();
    assert.equal(source.settled.filter(({ ack }) => ack).length, 12_000 - refused);
  }
});

test("slow acknowledgements hold their source back", async () => {
  const slow = latch();
  let sent = 0;
  const source = async (_context, handler) => {
    while (sent < 20_000) await handler(sent++, {}, () => slow);
  };
  const t = testContext().routes(craft().from(source).to(() => {})).build();
  const done = t.test();
  while (sent < 5000) await turns();
  await turns(30);
  assert.equal(sent, 5000);
  slow.open();
  assert.equal((await done).completed, 20_000);
});

test("a source may send its next message from settle", async () => {
  const source = (_context, handler) =>
    new Promise((done) => {
      const send = (n) => n < 20_000 ? handler(n, {}, () => void send(n + 1)) : done();
      send(0);
    });
  let sum = 0;
  await testContext().routes(craft().from(source).to(({ body }) => void (sum += body))).build()
    .test();
  assert.equal(sum, 19_999 * 20_000 / 2);
});

test("a forced stop settles the messages behind a stuck dead-letter write", () =>
  withFakeTime(async (time) => {
    const source = manual();
    const state = { ...durable(), set: () => new Promise(() => {}) };
    const t = build(state, craft().id("r").concurrency(1).from(source).to(() => fail()));
    await t.startAndWaitReady();
    for (const n of [1, 2, 3]) source.push(n);
    await time.finish(t.stop());
    assert.deepEqual(source.settled.map(({ body, ack }) => [body, ack]), [[1, false], [2, false], [
      3,
      false,
    ]]);
  }));

test("no step starts after an abort", async () => {
  const steps = [
    (r, slow, out) => r.cache({ key: () => slow.then(() => "k") }).to(out),
    (r, slow, out) => r.choice([{ when: () => slow.then(() => true), then: (b) => b.to(out) }]),
  ];
  for (const step of steps) {
    const [source, slow, out, client] = [manual(), latch(), spy(), new AbortController()];
    const t = testContext().routes(step(craft().from(source), slow, out)).build();
    await t.startAndWaitReady();
    source.push(1, { signal: client.signal });
    client.abort("hung up");
    slow.open();
    await t.stop();
    assert.deepEqual([out.received, source.settled[0].error], [[], "hung up"]);
  }
});

test("retry and timeout cover a generator, and its children do not run twice", async () => {
  let tries = 0;
  const retried = await through([0], (r) =>
    r.retry({ backoffMs: 0 }).split(function* () {
      yield* ["a", "b"];
      if (++tries < 3) fail();
      yield "c";
    }));
  assert.deepEqual(retried.bodies, ["a", "b", "c"]);
  const timed = await through([0], (r) =>
    r.timeout(20).split(async function* () {
      yield "a";
      await new Promise(() => {});
    }));
  assert.deepEqual([timed.bodies, timed.errors[0].code], [["a"], "RC5011"]);
});

test("callers that hang up do not open a circuit", async () => {
  const source = manual();
  const call = ({ body, signal }) =>
    body ? new Promise((_, no) => signal.onabort = () => no(signal.reason)) : "fine";
  const t = testContext().routes(craft().from(source).circuitBreaker({ threshold: 2 }).to(call))
    .build();
  await t.startAndWaitReady();
  for (let n = 0; n < 5; n++) {
    const client = new AbortController();
    const room = source.push(true, { signal: client.signal });
    await turns();
    client.abort(new Error("hung up"));
    await room;
  }
  assert.equal((await source.push(false)).body, "fine");
  await t.stop();
});

test("under batch, a source's accept gets each message", async () => {
  const out = spy();
  const source = {
    ...settling(["1", "x", "3"]),
    accept: (ex) => void (ex.body = Number(ex.body) || fail("no number")),
  };
  const totals = await testContext().routes(craft().batch({ size: 3 }).from(source).to(out)).build()
    .test();
  assert.deepEqual([out.receivedBodies(), totals.failed], [[[1, 3]], 1]);
});

test("each trap gets one warning that names the fix, and its fix gets none", async () => {
  const url = "http://127.0.0.1:1/";
  const warningsOf = (step) => {
    const logger = recordingLogger();
    testContext().with({ log: { logger } }).routes(step(craft().from(simple(1)))).build();
    return logger.warnings();
  };
  const traps = [
    [
      (r) => r.to(http({ url, method: "POST" })),
      /body: null/,
      (r) => r.to(http({ url, method: "POST", body: null })),
    ],
    [
      (r) => r.retry().timeout(5).to(fail),
      /onTimeout: true/,
      (r) => r.retry({ onTimeout: true }).timeout(5).to(fail),
    ],
    [(r) => r.filter((row) => row.a > 0), /body\.a/, (r) => r.filter((ex) => ex.body.a > 0)],
  ];
  for (const [trap, fix, mended] of traps) {
    const [warning, ...more] = warningsOf(trap);
    assert.match(warning, fix);
    assert.deepEqual([more, warningsOf(mended)], [[], []]);
  }

  const logger = recordingLogger();
  const reply = { ...http({ url }), send: () => ({ status: 200 }) };
  const { bodies } = await through(
    [{ status: "paid" }, { status: "new" }],
    (r) => r.enrich(reply),
    { config: { log: { logger } } },
  );
  assert.deepEqual([bodies[0], logger.warnings().length], [{ status: 200 }, 1]);
  assert.match(logger.warnings()[0], /"status".*only\(/);
});

test("retry({ onTimeout: true }) tries again after a timeout", async () => {
  let tries = 0;
  const { bodies } = await through(
    [0],
    (r) =>
      r.retry({ onTimeout: true, backoffMs: 0 }).timeout(5).transform(() =>
        ++tries < 3 ? new Promise(() => {}) : tries
      ),
  );
  assert.deepEqual(bodies, [3]);
});
