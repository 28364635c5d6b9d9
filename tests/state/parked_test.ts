import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { context, craft, cron, direct, http, memoryState, simple, timer } from "@waycraft/waycraft";
import { jsonl } from "@waycraft/waycraft/file";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { parkingChecks } from "../parked/behaviour.ts";
import { fail, recordingLogger } from "../support/routes.ts";
import { tempFolder } from "../support/temp.ts";

const folder = tempFolder();
let files = 0;
after(folder.remove);
const newFile = () => folder.path(`${files++}.db`);
const durable = () => ({ ...memoryState(), durable: true });

parkingChecks(test, "sqliteState", (path = newFile()) => () => sqliteState({ path }));
parkingChecks(test, "a store with no schedule", (state = durable()) => () => state);

test("a three-day wait and ten retries run under a fake clock, each on time", async () => {
  const hours = [];
  const t = testContext().fakeClock(0).routes(
    craft().from(simple({ id: 1 })).waitFor("approval", { key: () => 1, timeout: "3d" })
      .wait("until", () => new Date(100 * 3_600_000))
      .retry({ durable: "erp", maxAttempts: 11, backoffMs: 3_600_000, exponential: true })
      .to(() => (hours.push(Date.now() / 3_600_000), fail())),
  ).build();
  await t.advance("99h");
  assert.deepEqual((await t.ctx.parked.list()).map(({ name, body }) => [name, body]), [["until", {
    id: 1,
    approval: null,
  }]]);
  await t.advance("400d");
  assert.deepEqual(hours, Array.from({ length: 11 }, (_, n) => 100 + 2 ** n - 1));
  assert.equal((await t.ctx.deadLetters.list())[0].resumeAt, "erp");
  await t.stop();
});

test("a notification that nobody awaits is kept for 7 days", async () => {
  const t = testContext().fakeClock().build();
  await t.advance(0);
  const accepted = [];
  for (const later of [0, "6d23h", "2h"]) {
    await t.advance(later);
    accepted.push((await t.ctx.notify("n", "k")).accepted);
  }
  await t.stop();
  assert.deepEqual(accepted, [true, false, true]);
});

test("a batch parks as one message, and messages with one concurrency key stay in order after a wait", async () => {
  const [batches, order] = [spy(), []];
  const slowly = ({ body }) =>
    new Promise((done) => setTimeout(done, 12 - body * 3)).then(() => void order.push(body));
  await testContext().routes(
    craft().inbox().batch({ size: 2 }).from(simple([1, 2, 3, 4])).wait("w", 1).to(batches),
    craft().concurrency(4, { key: ({ body }) => body.shop }).from(
      simple([1, 2, 3].map((n) => ({ shop: "a", n }))),
    ).transform(({ n }) => n).wait("w", 5).to(slowly),
  ).build().test();
  assert.deepEqual([batches.receivedBodies().flat(), order], [[1, 2, 3, 4], [1, 2, 3]]);
});

test("parking is refused where a message could not go on, with the reason", () => {
  const start = () => craft().from(simple(1));
  const wait = (r) => r.wait("w", 1);
  const refusals = [
    [wait(start().split()).aggregate(), /between split\(\) and aggregate\(\)/],
    [wait(start().loop(() => false)), /inside loop\(\)/],
    [start().multicast([wait]), /inside multicast\(\)/],
    [start().tap(wait(craft())), /inside tap\(\)/],
    [start().retry({ durable: "w" }).tap(() => {}), /at tap\(\)/],
    [start().timeout(1).choice([{ then: wait }]), /in a choice\(\) under timeout\(\)/],
    [wait(wait(start())), /The name "w" is taken/],
  ];
  for (const [route, reason] of refusals) assert.throws(() => route.build(), reason);
  assert.throws(() => craft().inbox().from(direct("d")), /each caller waits for its result/);
});

test("parking needs an id and a durable store, and says so at start", async () => {
  const start = (route, state) =>
    context().with({ state, log: { level: "silent" } }).routes(route.from(simple(1)).wait("w", 1))
      .build().start();
  await assert.rejects(start(craft().id("r")), /state is in memory.*durable store/);
  await assert.rejects(start(craft(), durable()), /its route has no id/);
});

test("a message is reported at start even if its route no longer parks at all", async () => {
  const [path, logger] = [newFile(), recordingLogger()];
  const app = (route) =>
    context().with({ state: sqliteState({ path }), log: { logger } }).routes(route).build();
  await app(craft().id("r").from(simple(1)).wait("w", "1d")).run({ untilIdle: true });
  await app(craft().id("r").from(simple([]))).run();
  assert.match(logger.warnings().join(), /no longer has "w"/);
});

test("a whole request is stored without its credentials", async () => {
  const t = testContext().routes(craft().from(http({ path: "/" })).wait("w", "1d")).build();
  const headers = {
    "cookie": "s=hunter2",
    "x-api-key": "hunter2",
    "idempotency-key": "i1",
    "content-type": "text/plain",
  };
  const reply = await t.ctx.fetch(
    new Request("http://127.0.0.1/?access_token=hunter2&key=k1", {
      method: "POST",
      body: "hi",
      headers,
    }),
  );
  const stored = await t.ctx.parked.get((await reply.json()).id);
  await t.stop();
  assert.doesNotMatch(JSON.stringify(stored), /hunter2/);
  assert.deepEqual([
    stored.body.body,
    stored.body.query.key,
    stored.body.headers["idempotency-key"],
  ], ["hi", "k1", "i1"]);
});

/** Runs a schedule in one process after another, each from one time for so long, and gives the ticks. */
async function ticksOf(expression, options, ...lives) {
  const [state, ticks] = [sqliteState({ path: newFile() }), []];
  const route = craft().id("nightly").from(cron(expression, options))
    .to(({ headers }) => void ticks.push(headers["routecraft.cron.scheduledTime"].slice(5, 16)));
  for (const [from, duration] of lives) {
    const t = testContext().with({ state }).fakeClock(from).routes(route).build();
    await t.advance(duration);
    await t.stop();
  }
  return ticks;
}

test("catchUp makes up the last missed tick or all of them, once, across a change of daylight saving", async () => {
  const timezone = "Europe/Berlin";
  const spring = [["2027-03-26T00:00Z", "2h"], ["2027-03-29T12:00Z", 0], [
    "2027-03-29T13:00Z",
    "12h",
  ]];
  assert.deepEqual(await ticksOf("30 2 * * *", { catchUp: "all", timezone }, ...spring), [
    "03-26T01:30",
    "03-27T01:30",
    "03-28T01:00",
    "03-29T00:30",
    "03-30T00:30",
  ]);
  assert.deepEqual(await ticksOf("30 2 * * *", { catchUp: "latest", timezone }, ...spring), [
    "03-26T01:30",
    "03-29T00:30",
    "03-30T00:30",
  ]);
  const autumn = await ticksOf(
    "30 2 * * *",
    { catchUp: "all", timezone },
    ["2027-10-30T12:00Z", 0],
    ["2027-11-01T12:00Z", 0],
  );
  assert.deepEqual(autumn, ["10-31T00:30", "11-01T01:30"]);
});

test("ticks go on after a clock that ran ahead is put right", async () => {
  const ticks = await ticksOf("0 6 * * *", { catchUp: "latest", timezone: "UTC" }, [
    "2037-01-01T07:00Z",
    0,
  ], ["2027-01-01T07:00Z", "2d"]);
  assert.deepEqual(ticks, ["01-02T06:00", "01-03T06:00"]);
});

test("a platform that counts Sunday as 1 is warned of", async () => {
  const logger = recordingLogger();
  const t = testContext().with({ log: { logger } }).routes(
    craft().from(cron("0 6 * * 1-5")).to(spy()),
  ).build();
  for (const day of ["04", "03"]) {
    await t.ctx.scheduled({
      cron: "0 6 * * 1-5",
      scheduledTime: Date.parse(`2027-01-${day}T06:00Z`),
    });
  }
  await t.stop();
  assert.deepEqual(logger.warnings().map((text) => /a day early.*MON-FRI/.test(text)), [true]);
});

test("a platform's tick that follows a finished one is never skipped", async () => {
  const [logger, fired] = [recordingLogger(), []];
  const t = testContext().with({ log: { logger } }).routes(
    craft().from(cron("* * * * *")).to(({ headers }) => {
      // Work that never yields makes the engine pause the source, after the tick has ended.
      for (const until = performance.now() + 1; performance.now() < until;);
      fired.push(headers["routecraft.cron.counter"]);
    }),
  ).build();
  const counters = Array.from({ length: 300 }, (_, index) => index + 1);
  for (const minute of counters) {
    await t.ctx.scheduled({ cron: "* * * * *", scheduledTime: minute * 60_000 });
  }
  await t.stop();
  assert.deepEqual([fired, logger.warnings()], [counters, []]);
});

test("a renewal that comes after a message's end does not bring its key back as a message", async () => {
  const store = sqliteState({ path: newFile() });
  const commit = (changes) =>
    new Promise((done) => setTimeout(done, 15)).then(() => store.schedule.commit(changes));
  const out = spy();
  const state = { ...store, schedule: { ...store.schedule, commit } };
  const bodies = [1, 2, 3, 4, 5, 6];
  const ctx = context().with({ state, parked: { claimTimeout: 40 } })
    .routes(
      craft().id("r").inbox({ key: ({ body }) => body }).from(simple(bodies)).delay(8).to(out),
    ).build();
  ctx.on(
    "route:r:exchange:completed",
    () => out.received.length === 6 && setTimeout(() => ctx.stop(), 100),
  );
  await ctx.run();
  assert.deepEqual([out.receivedBodies(), await store.schedule.queues().finally(store.close)], [
    bodies,
    [],
  ]);
});

const post = (t, path, payload, headers = {}) =>
  t.ctx.fetch(
    new Request(`http://127.0.0.1${path}`, {
      method: "POST",
      body: JSON.stringify(payload),
      headers: { "content-type": "application/json", ...headers },
    }),
  ).then((reply) => reply.json());

test("a notification expires after 7 days, however many messages it has let through", async () => {
  const out = spy();
  const t = testContext().fakeClock().routes(
    craft().from(http({ path: "/", payloadOnly: true }))
      .waitFor("ok", { key: () => "k", timeout: "1h" }).to(out),
  ).build();
  await t.advance(0);
  await t.ctx.notify("ok", "k");
  for (let round = 0; round < 3; round++) {
    await t.advance("3d");
    await post(t, "/", {});
    await t.advance("1h");
  }
  await t.stop();
  assert.deepEqual(out.receivedBodies().map(({ ok }) => ok), [true, true, null]);
});

test("debounce() works after an inbox on a route that runs one message at a time", async () => {
  for (const route of [craft(), craft().concurrency(1)]) {
    const out = spy();
    const ticks = route.inbox().from(timer({ intervalMs: 1000 }))
      .transform(() => Date.now()).debounce({ quietMs: 1500 }).to(out);
    const t = testContext().fakeClock(0).routes(ticks).build();
    await t.advance("5s");
    await t.stop();
    assert.deepEqual(out.receivedBodies(), [5000]);
  }
});

test("a route whose source is a list still runs its parked messages one at a time", async () => {
  const seen = [];
  const slowly = async ({ body }) => {
    seen.push(body);
    await new Promise((done) => setTimeout(done, 5));
    seen.push(-body);
  };
  await testContext().routes(craft().inbox().from(simple([1, 2, 3])).to(slowly)).build().test();
  assert.deepEqual(seen, [1, -1, 2, -2, 3, -3]);
});

test("a durable retry of a generator runs each item once", async () => {
  const out = spy();
  let attempts = 0;
  await testContext().routes(
    craft().from(simple(1)).retry({ durable: "pages", backoffMs: 1 }).split(function* () {
      yield "a";
      if (++attempts === 1) fail();
      yield "b";
    }).to(out),
  ).build().test();
  assert.deepEqual(out.receivedBodies(), ["a", "b"]);
});

test("a run that finishes what an earlier one parked does not empty its output", async () => {
  const [path, output] = [newFile(), newFile()];
  const app = (bodies) =>
    context().with({ state: sqliteState({ path }) }).routes(
      craft().id("r").from(simple(bodies)).wait("w", ({ body }) => body === 1 ? 0 : "1d").to(
        jsonl({ path: output, truncate: true }),
      ),
    ).build();
  await app([1, 2]).run({ untilIdle: true });
  const second = app([]);
  await second.parked.wake((await second.parked.list())[0].id);
  await second.run();
  assert.equal(readFileSync(output, "utf8"), "1\n2\n");
});

test("an inbox keeps a request's data, and none of its credentials", async () => {
  // A payload may itself describe a request, which is then data.
  const job = { method: "GET", url: "/?token=t", headers: { cookie: "c" }, query: {}, params: {} };
  const data = { "x-event-key": "repo:push", "x-author": "ann", "x-assignee": "bo" };
  const secrets = {
    "authorization": "Bearer hunter2",
    "x-functions-key": "hunter2",
    "x-event-key-signature": "hunter2",
    "x-forwarded-uri": "/?page=2&token=hunter2",
  };
  for (const payloadOnly of [true, false]) {
    const out = spy();
    const t = testContext().routes(craft().inbox().from(http({ path: "/", payloadOnly })).to(out))
      .build();
    await post(t, "/?passwd=hunter2&accessKey=hunter2", job, { ...data, ...secrets });
    await t.drain();
    await t.stop();
    const [{ body, headers }] = out.received;
    const headerOf = (name) =>
      payloadOnly ? headers[`routecraft.http.header.${name}`] : body.headers[name];
    assert.deepEqual(payloadOnly ? body : body.body, job);
    assert.deepEqual(Object.keys(data).map(headerOf), Object.values(data));
    assert.doesNotMatch(JSON.stringify([body, headers]), /hunter2/);
  }
});
