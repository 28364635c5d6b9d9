import assert from "node:assert/strict";
import { test } from "node:test";
import {
  craft,
  deadLetters,
  direct,
  memoryState,
  rcError,
  simple,
  timer,
} from "@waycraft/waycraft";
import { encodeValue } from "@waycraft/waycraft/adapter";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { fail } from "../support/routes.ts";

const durable = () => ({ ...memoryState(), durable: true });
const appOf = (state, ...routes) => testContext().with({ state }).routes(routes);
const numbers = (count) => Array.from({ length: count }, (_, n) => n);

test("letters are grouped with their ids and numbers folded away, and filters add up", async () => {
  const messages = [
    "Order A-17 of ann@example.com is 12.50 short",
    `Order ${crypto.randomUUID()} of bo.b@shop.example is 3 short`,
    "Order deadbeef of c@d.example is -1,200.5 short",
    "The ERP is down",
  ];
  const t = appOf(
    durable(),
    craft().id("a").from(simple(messages)).to(({ body }) => fail(body)),
    craft().id("b").from(timer({ intervalMs: 1, delayMs: 7_200_000, repeatCount: 1 })).to(() =>
      fail("The ERP is down")
    ),
  ).fakeClock("2030-01-01T00:00:00Z").build();
  await t.advance("150m");
  const letters = t.ctx.deadLetters;
  const groups = await letters.summary();
  assert.deepEqual(groups.map(({ routeId, count, error }) => [routeId, count, error.message]), [
    ["a", 3, "Order # of # is # short"],
    ["a", 1, "The ERP is down"],
    ["b", 1, "The ERP is down"],
  ]);
  assert.deepEqual(groups.map(({ lastFailedAt }) => lastFailedAt.getUTCHours()), [0, 0, 2]);
  const routesOf = async (filter) =>
    (await letters.list(filter)).map(({ routeId }) => routeId).join("");
  assert.equal(await routesOf({ error: "erp IS" }), "ab");
  assert.equal(await routesOf({ error: "erp", since: "1h" }), "b");
  assert.equal(await routesOf({ cause: groups[0].cause, limit: 2 }), "aa");
  await assert.rejects(letters.purge({ route: "a" }), /no option "route"/);
  await assert.rejects(letters.purge({ cause: groups[9]?.cause }), /cause is undefined/);
  assert.equal(await letters.purge({ routeId: "a", error: "short" }), 3);
  assert.equal(await routesOf({}), "ab");
  await t.stop();
});

test("a letter names the innermost step of its own route that failed", async () => {
  const at = (wanted) => (body) => body === wanted ? fail() : body;
  const t = appOf(
    durable(),
    craft().id("callee").from(direct("callee")).transform((n) => n).transform(at(4)),
    craft().id("r").error((error, { body }) => body === 2 ? fail("wrapped") : Promise.reject(error))
      .from(simple([1, 2, 3, 4])).transform(at(1))
      .choice([{ then: (b) => b.transform((n) => n).transform(at(2)) }])
      .split().transform(async (n) => at(3)(await n)).to(direct("callee")),
  ).build();
  await t.test();
  assert.deepEqual((await t.ctx.deadLetters.list()).map(({ stepId }) => stepId), [
    "0",
    "1.0.1",
    "2.0.0",
    "2.0.1",
  ]);
});

test("a replay keeps to its rate, reports its progress, and leaves the rest when stopped", async () => {
  const [sent, progress] = [[], []];
  let isUp = false;
  const route = craft().id("r").from(simple(numbers(250))).to(({ body }) =>
    void (isUp ? sent.push(body) : fail())
  );
  const t = appOf(durable(), route).fakeClock().build();
  await t.advance(1000);
  isUp = true;
  const stopping = new AbortController();
  const onProgress = ({ replayed }) => progress.push(replayed);
  await t.ctx.deadLetters.summary();
  const replay = t.ctx.deadLetters.replay({}, { rate: 10, signal: stopping.signal, onProgress });
  await t.advance(0);
  await t.advance(2050);
  stopping.abort();
  assert.deepEqual(await replay, { replayed: 21, failed: 0, skipped: 0 });
  assert.deepEqual([sent, progress], [numbers(21), numbers(22).slice(1)]);
  assert.deepEqual(
    (await t.ctx.deadLetters.list()).map(({ body }) => body),
    numbers(250).slice(21),
  );
  await t.stop();
});

test("a correction that fails leaves the letter's body and error, and its history stays short", async () => {
  const out = spy();
  const route = craft().id("r").from(simple(-1)).transform((n) => n < 0 ? fail(`${n} is low`) : n)
    .to(out);
  const t = appOf(durable(), route).build();
  await t.startAndWaitReady();
  await t.drain();
  const letters = t.ctx.deadLetters;
  const [{ id }] = await letters.list();
  for (let n = 2; n <= 12; n++) await letters.replay(id, { body: -n });
  const { body, error, attempts, history } = await letters.get(id);
  assert.deepEqual([body, error.message, attempts], [-1, "-1 is low", 12]);
  assert.deepEqual(
    history.map(({ number, error }) => [number, error.message]),
    [1, 4, 5, 6, 7, 8, 9, 10, 11, 12].map((n) => [n, `-${n} is low`]),
  );
  await assert.rejects(letters.replay({}, { body: 0 }), /for one letter/);
  await letters.replay(id, { body: 0 });
  assert.deepEqual([out.receivedBodies(), await letters.list()], [[0], []]);
  await t.stop();
});

test("a letter that is purged while its failed replay writes it back stays gone", async () => {
  const state = durable();
  let purging;
  const set = async (space, key, letter) => {
    if (letter.attempts === 2) {
      purging = t.ctx.deadLetters.purge();
      while (await state.get(space, key)) await new Promise((resolve) => setTimeout(resolve));
    }
    await state.set(space, key, letter);
  };
  const t = appOf({ ...state, set }, craft().id("r").from(simple(1)).to(() => fail())).build();
  await t.startAndWaitReady();
  await t.drain();
  await t.ctx.deadLetters.replay();
  assert.deepEqual([await purging, await t.ctx.deadLetters.list()], [1, []]);
  await t.stop();
});

const alertsTo = (destination, id = "alert") =>
  craft().id(id).from(deadLetters({ every: "1m" })).to(destination);

test("a storm of letters gives one alert a minute, and a failing alert gives none", async () => {
  const out = spy();
  const storm = craft().id("r").from(timer({ intervalMs: 300, repeatCount: 300 })).to(() => fail());
  const t = appOf(durable(), storm, alertsTo(out), alertsTo(() => fail(), "broken")).fakeClock()
    .build();
  await t.advance("1h");
  await t.stop();
  const counts = out.receivedBodies().map(({ count }) => count);
  assert.deepEqual([counts.length, counts[0], counts[0] + counts[1] + counts[2]], [3, 4, 300]);
  assert.deepEqual(out.receivedBodies().map(({ groups }) => groups.map(({ routeId }) => routeId)), [
    ["r"],
    ["r"],
    ["r"],
  ]);
  assert.equal((await t.ctx.deadLetters.list({ routeId: "broken" })).length, 3);
});

test("a job's letters are told of before it ends, or at the next start if it died", async () => {
  const [state, copy, out] = [durable(), durable(), spy()];
  const job = craft().id("job").from(simple([1, 2])).to(() => fail());
  // What the store holds before the alert is out is what a kill would leave.
  const keep = async () => {
    for (const space of ["dead-letters", "letter-alerts:alert"]) {
      for (const { key, value } of await state.list(space)) await copy.set(space, key, value);
    }
  };
  await appOf(state, job, alertsTo(keep).to(out)).build().test();
  for (const store of [state, copy, copy]) await appOf(store, alertsTo(out)).build().test();
  assert.deepEqual(out.receivedBodies().map(({ count }) => count), [2, 2]);
});

test("a store that gives its text is summed up as one that gives values", async () => {
  const inner = { failedAt: new Date(0), step: "x", error: { name: "N", message: "in" } };
  const errors = [
    new Error('A "quoted" \\ é\n"failedAt": line'),
    rcError("RC5010", new Error("coded")),
    Object.assign(new Error("no stack"), { stack: undefined, name: 'Odd"' }),
    "only text",
  ];
  const state = durable();
  const list = async (space, options) =>
    (await state.list(space, options)).map(({ key, value }) => ({
      key,
      value: options.encoded ? encodeValue(value) : value,
    }));
  const route = craft().id('r"1').from(simple(numbers(8).map((n) => ({ n, inner }))))
    .to(({ body }) => Promise.reject(errors[body.n % 4]));
  const t = appOf(state, route).build();
  await t.startAndWaitReady();
  await t.drain();
  await t.ctx.deadLetters.replay((await t.ctx.deadLetters.list())[0].id);
  const groups = await t.ctx.deadLetters.summary();
  assert.deepEqual(groups.map(({ count }) => count), [2, 2, 2, 2]);
  assert.deepEqual(await appOf({ ...state, list }).build().ctx.deadLetters.summary(), groups);
  await t.stop();
});

test("a correction that a step drops leaves the letter", async () => {
  const route = craft().id("r").from(simple({ id: 1 })).filter(({ body }) => !!body.id)
    .to(() => fail());
  const t = appOf(durable(), route).build();
  await t.startAndWaitReady();
  await t.drain();
  const letters = t.ctx.deadLetters;
  const [{ id }] = await letters.list();
  const result = await letters.replay(id, { body: { ID: 1 } });
  assert.deepEqual(result, { replayed: 0, failed: 1, skipped: 0 });
  const { body, history } = await letters.get(id);
  assert.deepEqual(body, { id: 1 });
  assert.match(history[1].error.message, /dropped the corrected body/);
  await t.stop();
});

test("a failed message whose own correlation id says alert is told of", async () => {
  const out = spy();
  const page = (_context, handler) => handler(1, { "routecraft.correlation_id": "alert-7731" });
  await appOf(durable(), craft().id("r").from(page).to(() => fail()), alertsTo(out)).build().test();
  assert.deepEqual(out.receivedBodies().map(({ count }) => count), [1]);
});

test("answers with different HTTP statuses are different causes", async () => {
  const messages = [409, 422, 409].flatMap((status, n) => [
    `POST /orders/${200 + n} answered ${status}.`,
    `Request failed with status code ${status}`,
  ]);
  const t = appOf(durable(), craft().id("a").from(simple(messages)).to(({ body }) => fail(body)))
    .build();
  await t.test();
  const groups = await t.ctx.deadLetters.summary();
  assert.deepEqual(groups.map(({ count, error }) => `${count} ${error.message}`).sort(), [
    "1 POST /orders/# answered 422.",
    "1 Request failed with status code 422",
    "2 POST /orders/# answered 409.",
    "2 Request failed with status code 409",
  ]);
});
