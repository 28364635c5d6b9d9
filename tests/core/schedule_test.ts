import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, cron, HeadersKeys, timer } from "@waycraft/waycraft";
import { testContext } from "@waycraft/waycraft/testing";
import { turns, wait, withFakeTime } from "../support/fake_time.ts";

const HOUR = 3_600_000;
const DAY = 24 * HOUR;

/** When a finite source fires, and with which headers, if each run takes `workMs`. */
function fires(source, { now, workMs = 0, config = {} } = {}) {
  return withFakeTime(async (time) => {
    const seen = [];
    const t = testContext().with(config).routes(
      craft().from(source).to(({ headers }) => {
        seen.push({ ms: time.elapsed(), at: new Date().toISOString().slice(0, 19), headers });
        return workMs ? wait(workMs) : undefined;
      }),
    ).build();
    await time.finish(t.test());
    return seen;
  }, now);
}
const field = (seen, name) => seen.map((fire) => fire[name]);

test("a timer waits between runs, or keeps a fixed rate", async () => {
  const options = { intervalMs: 100, delayMs: 10, repeatCount: 3 };
  assert.deepEqual(field(await fires(timer(options), { workMs: 30 }), "ms"), [10, 140, 270]);
  assert.deepEqual(
    field(await fires(timer({ ...options, fixedRate: true }), { workMs: 130 }), "ms"),
    [10, 210, 410],
  );
  const fixed = await fires(timer({ ...options, fixedRate: true }), { workMs: 30 });
  assert.deepEqual(field(fixed, "ms"), [10, 110, 210]);
  const { TIMER_COUNTER, TIMER_PERIOD_MS, TIMER_NEXT_RUN, TIMER_FIRED_TIME } = HeadersKeys;
  assert.deepEqual(
    [TIMER_COUNTER, TIMER_PERIOD_MS, TIMER_FIRED_TIME, TIMER_NEXT_RUN].map((name) =>
      fixed[1].headers[name]
    ),
    [
      2,
      100,
      "2026-01-01T00:00:00.110Z",
      "2026-01-01T00:00:00.210Z",
    ],
  );
  const jittered = field(
    await fires(timer({ intervalMs: 100, fixedRate: true, jitterMs: 50, repeatCount: 30 })),
    "ms",
  );
  assert.ok(
    jittered.every((ms, n) => ms >= n * 100 && ms < n * 100 + 50) &&
      jittered.some((ms) => ms % 100 > 0),
  );
});

test("a timer fires daily at its local time", async () => {
  const source = timer({
    exactTime: "09:30:00",
    repeatCount: 2,
    timePattern: "yyyy-MM-dd 'at' HH:mm:ss",
  });
  const seen = await fires(source, { now: new Date(2026, 0, 1, 10) });
  assert.deepEqual(seen.map(({ headers }) => headers[HeadersKeys.TIMER_FIRED_TIME]), [
    "2026-01-02 at 09:30:00",
    "2026-01-03 at 09:30:00",
  ]);
});

test("a timer or a schedule more than 25 days away does not fire early", async () => {
  assert.deepEqual(
    field(await fires(timer({ delayMs: 30 * DAY, intervalMs: 60 * DAY, repeatCount: 2 })), "ms"),
    [30 * DAY, 90 * DAY],
  );
  await withFakeTime(async ({ clock }) => {
    const t = testContext().routes(craft().from(cron("0 0 1 3 *", { timezone: "UTC" }))).build();
    await t.startAndWaitReady();
    const firedBy = async (time) => {
      clock.jump(Date.parse(time) - clock.now);
      await turns();
      return t.ctx.totals.completed;
    };
    assert.deepEqual([
      await firedBy("2026-01-01T00:01:00Z"),
      await firedBy("2026-02-28T23:59:59Z"),
      await firedBy("2026-03-01T00:00:00Z"),
    ], [0, 0, 1]);
    await t.stop();
  });
});

test("cron fires once across both daylight-saving changes", async () => {
  const at = async (expression, timezone, now, maxFires = 2) =>
    field(await fires(cron(expression, { timezone, maxFires }), { now }), "at");
  assert.deepEqual(await at("30 2 * * *", "America/New_York", "2026-03-08T06:00:00Z"), [
    "2026-03-08T07:00:00",
    "2026-03-09T06:30:00",
  ]);
  assert.deepEqual(await at("30 1 * * *", "America/New_York", "2026-11-01T05:00:00Z"), [
    "2026-11-01T05:30:00",
    "2026-11-02T06:30:00",
  ]);
  assert.deepEqual(await at("30 2 * * *", "Europe/Berlin", "2026-10-24T23:00:00Z"), [
    "2026-10-25T00:30:00",
    "2026-10-26T01:30:00",
  ]);
  // Started inside the repeated hour, after the first 1:30 has passed.
  assert.deepEqual(await at("30 1 * * *", "America/New_York", "2026-11-01T06:10:00Z", 1), [
    "2026-11-02T06:30:00",
  ]);
});

test("a frequent cron keeps its rhythm through the repeated hour", async () => {
  const seen = await fires(cron("*/30 * * * *", { timezone: "America/New_York", maxFires: 5 }), {
    now: "2026-11-01T04:50:00Z",
  });
  assert.deepEqual(field(seen, "at").map((at) => at.slice(11, 16)), [
    "05:00",
    "05:30",
    "06:00",
    "06:30",
    "07:00",
  ]);
});

test("cron merges the context's options, keeps to its dates, and does not overlap", async () => {
  const source = cron("@hourly", {
    name: "n",
    startAt: "2026-01-02",
    stopAt: "2026-01-02T02:00:00",
  });
  const seen = await fires(source, {
    config: { cron: { timezone: "Asia/Tokyo", name: "default" } },
  });
  assert.deepEqual(field(seen, "at"), ["2026-01-01T15:00:00", "2026-01-01T16:00:00"]);
  const { CRON_NAME, CRON_TIMEZONE, CRON_COUNTER, CRON_EXPRESSION, CRON_NEXT_RUN } = HeadersKeys;
  assert.deepEqual(
    [CRON_NAME, CRON_TIMEZONE, CRON_COUNTER, CRON_EXPRESSION, CRON_NEXT_RUN].map((name) =>
      seen[0].headers[name]
    ),
    [
      "n",
      "Asia/Tokyo",
      1,
      "@hourly",
      "2026-01-01T16:00:00.000Z",
    ],
  );
  const slow = async (protect) =>
    field(await fires(cron("* * * * * *", { maxFires: 3, protect }), { workMs: 1500 }), "ms");
  assert.deepEqual([await slow(true), await slow(false)], [[1000, 3000, 5000], [1000, 2000, 3000]]);
});

test("a schedule that cannot work is refused at once", () => {
  assert.throws(() => cron("61 * * * *"), {
    code: "RC5003",
    message: /"61 \* \* \* \*" is not a schedule/,
  });
  assert.throws(() => cron("0 0 30 2 *"), /no date ever matches/);
  assert.throws(() => cron("@daily", { timezone: "Mars/Base" }), /not a time zone/);
  assert.throws(() => cron("@daily", { startAt: "soon" }), /startAt must be a Date/);
  assert.throws(() => timer({ exactTime: "25:00" }), { code: "RC5003" });
  assert.throws(() => timer({ intervalMs: -1 }), { code: "RC5003" });
});
