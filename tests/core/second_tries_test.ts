// Retries, replays and duplicates that meet other steps.
import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, cron, direct, memoryState, simple } from "@waycraft/waycraft";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { latch, withFakeTime } from "../support/fake_time.ts";
import { fail, recordingLogger, through } from "../support/routes.ts";

const durable = () => ({ ...memoryState(), durable: true, close: () => Promise.resolve() });
const build = (config, ...routes) => testContext().with(config).routes(routes).build();
const replay = (t) => t.ctx.deadLetters.replay().finally(t.stop);
const retried = (r) => r.retry({ backoffMs: 0 });

/** A splitter that fails once, before the item at `failAt`, and then goes on from `resumeAt`. */
function failingOnce(items, failAt, resumeAt) {
  let tries = 0;
  return function* () {
    if (tries++ > 0) return yield* items.slice(resumeAt);
    yield* items.slice(0, failAt);
    fail("reset");
  };
}

test("a retry does not take a generator that has failed for one that has ended", async () => {
  const rows = () => failingOnce([1, 2, 3], 2, 0)();
  const [outside, wrapped] = [rows(), rows()];
  for (
    const splitter of [
      ({ body }) => body.rows,
      () => outside,
      function* ({ body }) {
        yield* body.rows;
        yield "footer";
      },
      function* () {
        yield* wrapped;
      },
    ]
  ) {
    const input = splitter.length > 0 ? { rows: rows() } : {};
    const { bodies, totals, errors } = await through([input], (r) => retried(r).split(splitter));
    assert.deepEqual([bodies, totals.failed], [[1, 2], 1]);
    assert.match(errors[0].message, /cannot be read again.*reset/);
  }
});

test("a retried splitter may find that there is nothing to split", async () => {
  const { bodies, totals } = await through([0], (r) => retried(r).split(failingOnce([], 0, 0)));
  assert.deepEqual([bodies, totals.completed], [[], 1]);
});

test("a retried splitter skips no item that it cannot compare", async () => {
  const items = [0, 1, 2, 3].map((id) => ({ id, download() {} }));
  const { bodies } = await through(
    [0],
    (r) => retried(r).split(failingOnce(items, 2, 2)).transform(({ id }) => id),
  );
  assert.deepEqual(bodies, [0, 1, 2, 3]);
});

test("a retried splitter warns of the items that it skips", async () => {
  for (const [resumeAt, warnings] of [[0, 1], [1, 1], [2, 0]]) {
    const logger = recordingLogger();
    const { bodies } = await through(
      [0],
      (r) => retried(r).split(failingOnce(["a", "b", "c"], 2, resumeAt)),
      { config: { log: { logger } } },
    );
    assert.deepEqual(bodies, ["a", "b", "c"]);
    assert.equal(logger.warnings().filter((text) => /equal data/.test(text)).length, warnings);
  }
});

test("a replay passes sample and debounce after a wait too", async () => {
  const [state, out] = [durable(), spy()];
  await build({ state }, craft().id("r").from(simple([1, 2, 3])).to(() => fail())).test();
  const route = craft().id("r").from(simple([])).wait("first", 1).wait("second", 1)
    .sample({ every: 3 }).debounce({ quietMs: 60_000 }).to(out);
  await replay(build({ state }, route));
  await build({ state }, route).test();
  assert.deepEqual(out.receivedBodies().sort(), [1, 2, 3]);
});

test("a child that enriches from a deduped route gets its answer again in a replay", async () => {
  const [state, ledger, charged] = [durable(), [], []];
  let isDown = true;
  const routes = [
    craft().id("r").from(simple([[{ id: 1 }, { id: 2 }]])).split().enrich(direct("charge"))
      .to(({ body }) => isDown && body.id === 2 ? fail() : void ledger.push(body)),
    craft().id("charge").from(direct("charge")).dedupe()
      .to(({ body }) => ({ receipt: charged.push(body.id) })),
  ];
  await build({ state }, routes).test();
  isDown = false;
  await replay(build({ state }, routes));
  const [first, second] = [{ id: 1, receipt: 1 }, { id: 2, receipt: 2 }];
  assert.deepEqual([ledger, charged], [[first, first, second], [1, 2]]);
});

test("a duplicate waits for another context for as long as that one works", () =>
  withFakeTime(async (time) => {
    const [state, ran, slow] = [durable(), [], latch()];
    const [first, second] = ["first", "second"].map((name) =>
      build(
        { state },
        craft().id("r").from(direct("in")).dedupe().to(() => (ran.push(name), slow)),
      )
    );
    const sending = [first.send("in", "order")];
    while (ran.length === 0) await time.tick(1);
    sending.push(second.send("in", "order"));
    for (let seconds = 0; seconds < 90; seconds++) await time.tick(1000);
    slow.open();
    await time.tick(1000);
    await Promise.allSettled(sending);
    await Promise.all([first.stop(), second.stop()]);
    assert.deepEqual(ran, ["first"]);
  }));

test("a replay of a batch delivers each good letter once, whatever steps the route has", async () => {
  const rows = [0, 1, 2, 3, 4, 5, 6, 7];
  const check = ({ body }) => void ([body].flat().includes(5) && fail());
  for (
    const steps of [
      (r, out) => r.to(out).to(check),
      (r, out) => r.multicast([(b) => b.to(out), (b) => b.to(check)]),
      (r, out) => r.choice([{ then: (b) => b.split().to(check).to(out) }]),
      (r) => r.to(direct("rows")),
    ]
  ) {
    const [state, out] = [durable(), spy()];
    await build({ state }, craft().id("r").from(simple(rows)).to(() => fail())).test();
    await replay(build(
      { state },
      steps(craft().id("r").batch({ size: 8 }).from(simple([])), out),
      craft().from(direct("rows")).split().to(check).to(out),
    ));
    assert.deepEqual(out.receivedBodies().flat().filter((n) => n !== 5), [0, 1, 2, 3, 4, 6, 7]);
  }
});

test("a handler that recovers one failure of its forward() does not hide another", async () => {
  const t = build(
    { state: durable() },
    craft().id("r").error((_, { body }, forward) =>
      forward("both", body).catch((error) => error.message === "invalid" || Promise.reject(error))
    ).from(simple("order")).to(() => fail()),
    craft().from(direct("both")).multicast([
      (b) => b.to(() => fail("invalid")),
      (b) => b.to(() => fail("down")),
    ]),
  );
  await t.test();
  assert.deepEqual((await t.ctx.deadLetters.list()).map(({ body }) => body), ["order"]);
  assert.deepEqual(t.errors.map(({ message }) => message), ["invalid", "down"]);
});

test("cron keeps to maxFires when ticks are claimed at once", async () => {
  const out = spy();
  const source = cron("* * * * *", { protect: false, maxFires: 2 });
  const t = build({ state: durable() }, craft().id("r").from(source).to(out));
  await Promise.all(
    [1, 2, 3, 4].map((n) => t.ctx.scheduled({ cron: "* * * * *", scheduledTime: n * 60_000 })),
  );
  await t.stop();
  assert.equal(out.receivedBodies().length, 2);
});
