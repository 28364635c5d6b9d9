import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, cron, direct, http, memoryState, simple, timer } from "@waycraft/waycraft";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { wait } from "../support/fake_time.ts";
import { fail } from "../support/routes.ts";

const production = craft().id("orders")
  .from(http({ path: "/orders", payloadOnly: true }))
  .enrich(
    http({ url: "https://crm.example/customers?key=secret" }),
    ({ body }, reply) => ({ ...body, name: reply.body }),
  )
  .choice([{
    then: (b) =>
      b.retry({ maxAttempts: 2, backoffMs: 0 }).to(
        http({ url: "https://erp.example", method: "POST", body: null }),
      ),
  }]);

test("replace() swaps the adapters of an unchanged route, and keeps their wrappers and aggregators", async () => {
  for (const round of [1, 2]) {
    const sent = [];
    await testContext().routes(production)
      .replace({ address: "/orders" }, simple({ id: round }))
      .replace({ address: "https://crm.example/customers?key=secret" }, () => ({ body: "Ada" }))
      .replace(
        { route: "orders", adapter: "http", role: "to" },
        ({ body }) => sent.push(body) === 1 ? fail() : undefined,
      )
      .build().test();
    assert.deepEqual(sent, [{ id: round, name: "Ada" }, { id: round, name: "Ada" }]);
  }
});

test("replace() that matches nothing says what the routes have", () => {
  assert.throws(
    () => testContext().routes(production).replace({ adapter: "mail" }, spy()).build(),
    /nothing matches \{"adapter":"mail"\}.*"role":"to","adapter":"http","address":"https:\/\/erp.example\/"/,
  );
  assert.throws(() => testContext().replace({ role: "sink" }, spy()), /role must be one of/);
});

test("a fake clock runs timers, cron ticks and retries as they fall due, and is gone after the stop", async () => {
  const RealDate = Date;
  const seen = [];
  const note = (what) => () => void seen.push(`${what} ${new Date().toISOString().slice(8, 16)}`);
  const t = testContext().fakeClock("2030-01-01T00:00:00Z").routes(
    craft().from(cron("0 6 * * *", { timezone: "UTC" })).to(note("cron")),
    craft().from(timer({ intervalMs: 86_400_000, delayMs: 60_000 })).to(note("timer")),
    // The call takes real time, which the clock waits for.
    craft().from(simple(1)).to(direct("flaky")),
    craft().from(direct("flaky")).retry({ backoffMs: 3_600_000, exponential: true }).to(() =>
      wait(15).then(note("try")).then(fail)
    ),
  ).build();
  await t.advance("1d6h");
  await t.stop();
  assert.deepEqual(seen, [
    "try 01T00:00",
    "timer 01T00:01",
    "try 01T01:00",
    "try 01T03:00",
    "cron 01T06:00",
    "timer 02T00:01",
    "cron 02T06:00",
  ]);
  assert.ok(Date === RealDate && Date.now() < Date.parse("2030-01-01"));
});

test("under a fake clock, a stop does not wait in real time for a retry", async () => {
  const t = testContext().fakeClock().routes(
    craft().from(simple(1)).retry({ backoffMs: 86_400_000 }).to(fail),
  ).build();
  await t.advance(0);
  await t.stop();
  assert.equal(t.errors[0].code, "RC6001");
  await assert.rejects(testContext().build().advance("1s"), /Add fakeClock\(\)/);
});

test("the fake clock stands still until a source that ends has been read", async () => {
  const out = spy();
  const slowly = async function* () {
    for (const n of [1, 2, 3]) yield await new Promise((resolve) => setTimeout(resolve, 20, n));
  };
  const t = testContext().fakeClock()
    .routes(craft().from(simple(slowly())).wait("later", "1h").to(out)).build();
  try {
    await t.advance("1h");
    assert.deepEqual(out.receivedBodies().sort(), [1, 2, 3]);
  } finally {
    await t.stop();
  }
});

const later = () => new Promise((done) => setTimeout(done, 15));

for (const slow of ["store", "hash", "inbox key"]) {
  test(`the fake clock stands still for a slow ${slow}`, async () => {
    const store = memoryState();
    const state = slow !== "store" ? store : Object.fromEntries(
      Object.entries(store).map((
        [name, member],
      ) => [
        name,
        typeof member !== "function" ? member : (...given) => later().then(() => member(...given)),
      ]),
    );
    const { digest } = crypto.subtle;
    if (slow === "hash") {
      crypto.subtle.digest = (...given) => later().then(() => digest.apply(crypto.subtle, given));
    }
    const [ticks, timed] = [[], []];
    const t = testContext().with({ state }).fakeClock(0).routes(
      slow === "inbox key" ? [] : craft().id("ticks")
        .from(cron("0 * * * *", { catchUp: "latest", timezone: "UTC" }))
        .to(() => void ticks.push(Date.now() / 3_600_000)),
      craft().id("timed").inbox({
        key: () => slow === "inbox key" ? later().then(Date.now) : Date.now(),
      })
        .from(timer({ intervalMs: 5_400_000, delayMs: 5_400_000 }))
        .to(() => void timed.push(Date.now() / 3_600_000)),
    ).build();
    try {
      await t.advance("3h");
      assert.deepEqual([ticks, timed], [slow === "inbox key" ? [] : [1, 2, 3], [1.5, 3]]);
    } finally {
      await t.stop();
      delete crypto.subtle.digest;
    }
  });
}
