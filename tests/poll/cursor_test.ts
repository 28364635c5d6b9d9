import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, poll } from "@waycraft/waycraft";
import { withPeer } from "../http/peer.ts";
import { startCraft } from "../support/cli.ts";
import { latch, withFakeTime } from "../support/fake_time.ts";
import { until } from "../support/peers.ts";
import { contextOf, endOf, lastingState, range, read } from "../support/runs.ts";
import { withFolder } from "../support/temp.ts";
import { json, STYLES, timeAt, withApi } from "./api.ts";

const sorted = (ids) => ids.toSorted((a, b) => a - b);

/** A function that runs one pass in a new context, and gives the ids that came. */
function passesOf(api, cursor, state = lastingState()) {
  const source = poll({ ...api.options, cursor: { ...api.cursor, ...cursor } });
  return async (each, config) => sorted((await read(source, { state, ...config }, each)).ids);
}

for (const style in STYLES) {
  for (const order of ["oldest", "newest"]) {
    test(`by ${style}, ${order} first: equal times across pages and passes come once each`, async () => {
      for (const since of ["from", "after"]) {
        await withApi({ style, order, since }, async (api) => {
          const pass = passesOf(api);
          [1, 1, 2, 2, 2, 3, 4, 4, 4, 4].forEach((second, at) => api.add(at + 1, second));
          assert.deepEqual(await pass(), range(10));
          const asked = api.requests.length;
          assert.deepEqual(await pass(), []);
          assert.ok(api.requests.length - asked < asked);
          api.add(0, 4);
          assert.deepEqual(await pass(), [0]);
          api.add(11, 4);
          api.add(12, 5);
          api.items[0].at = timeAt(6);
          assert.deepEqual(await pass(), [1, 11, 12]);
          assert.deepEqual(await pass(), []);
          assert.equal(
            new URL(api.requests.at(-1).url, api.origin).searchParams.get("since"),
            timeAt(5),
          );
          assert.deepEqual(await pass(undefined, { fresh: true }), range(13, 0));
        });
      }
    });
  }
}

test("a cursor of 0 is a value, from initial and from an item", async () => {
  for (const initial of [0, undefined]) {
    await withApi({}, async (api) => {
      const pass = passesOf(api, { initial });
      api.items.push({ id: 1, at: 0 }, { id: 2, at: 1 });
      assert.deepEqual([await pass(), await pass()], [[1, 2], []]);
      const first = initial === 0 ? "/items?since=0" : "/items";
      assert.deepEqual(api.requests.map(({ url }) => url), [first, "/items?since=0"]);
    });
  }
});

test("a later run keeps the first run's initial, which may have been relative to its time", () =>
  withApi({}, async (api) => {
    const state = lastingState();
    assert.deepEqual(await passesOf(api, { initial: new Date(timeAt(1)) }, state)(), []);
    api.add(1, 2);
    assert.deepEqual(await passesOf(api, { initial: new Date(timeAt(9)) }, state)(), [1]);
  }));

test("lookBack finds an item that appears late, and repeats none", () =>
  withApi({}, async (api) => {
    const pass = passesOf(api, { lookBack: "10s" });
    for (const second of [1, 5, 12, 19, 20]) api.add(second, second);
    assert.deepEqual(await pass(), [1, 5, 12, 19, 20]);
    api.add(10, 10);
    assert.deepEqual([await pass(), await pass()], [[10], []]);
  }));

test("an item that changes behind the reading is not passed by one that changes ahead of it", () =>
  withApi({ order: "id" }, async (api) => {
    const pass = passesOf(api);
    for (const id of range(9)) api.add(id, id);
    const change = (id, ms) => api.items[id - 1].at = new Date(Date.now() + ms).toISOString();
    const first = await pass(({ id }) => {
      if (id === 3) [1, 7, 8, 9].forEach((changed, at) => change(changed, at));
    });
    assert.deepEqual([first, await pass(), await pass()], [range(9), [1], []]);
  }));

test("a time far in the future does not carry the cursor away", () =>
  withApi({}, async (api) => {
    const pass = passesOf(api);
    api.items.push({ id: 1, at: "2998-01-01" }, { id: 2, at: "2999-01-01" });
    assert.deepEqual(await pass(), [1, 2]);
    api.add(3, 1);
    assert.deepEqual(await pass(), [3]);
  }));

test("the cursor does not pass a failure that was not kept", () =>
  withApi({ order: "newest" }, async (api) => {
    const state = lastingState();
    const set = (space, ...rest) =>
      space === "cursors" ? state.set(space, ...rest) : Promise.reject(new Error("No room."));
    const pass = passesOf(api, {}, state);
    for (const id of range(5)) api.add(id, id);
    const fail = ({ id }) => id === 1 ? Promise.reject(new Error("no")) : undefined;
    await pass(fail, { state: { ...state, set } });
    assert.deepEqual([await pass(fail), await pass()], [range(5), []]);
  }));

test("past the items that it can remember, the cursor still moves and none is lost", () => {
  const items = range(70_000).map((id) => ({ id, at: id }));
  return withPeer((response, { url }) => {
    const since = Number(new URL(url, "http://api").searchParams.get("since"));
    json(response, items.filter(({ at }) => at > since).reverse());
  }, async ({ url }) => {
    const pass = passesOf({ options: { url }, cursor: { query: "since", of: ({ at }) => at } });
    assert.equal((await pass()).length, 70_000);
    items.push({ id: 0, at: 70_000 });
    assert.deepEqual(await pass(), [0]);
  });
});

test("a cursor whose order cannot be known is refused", () =>
  withApi({}, async (api) => {
    api.items.push({ id: 1, at: "Tue, 01 Jan 2019" });
    assert.match(
      await endOf(poll({ ...api.options, cursor: api.cursor })),
      /cannot order the cursor/,
    );
  }));

test("a kill in mid-pass loses nothing, though the newest items came first", () =>
  withApi({ order: "newest" }, (api) =>
    withFolder({
      "sync.js": `import { craft, poll } from "@waycraft/waycraft";
        const cursor = { query: "since", of: (item) => item.at };
        export default craft().id("sync").from(poll({ url: "${api.options.url}", cursor }))
          .to(({ body }) => console.log(body.id));`,
    }, async ({ root }) => {
      for (const id of range(8)) api.add(id, id);
      const job = () => startCraft(["run", "sync.js"], { cwd: root });
      const idsOf = async ({ done }) => (await done).stdout.split("\n").filter(Boolean).map(Number);
      const killed = job();
      api.before = () => api.requests.length === 3 && killed.signal("SIGKILL");
      assert.deepEqual(await idsOf(killed), [8, 7, 6, 5, 4, 3]);
      assert.deepEqual(sorted(await idsOf(job())), range(8));
      api.add(9, 9);
      assert.deepEqual(await idsOf(job()), [9]);
    })));

test("one replica polls at a time, and another goes on from its cursor", () =>
  withApi({}, async (api) => {
    const state = lastingState();
    const got = [];
    const [one, two] = ["one", "two"].map((name) => {
      const source = poll({ ...api.options, headers: { name }, cursor: api.cursor, every: 5 });
      const route = craft().id("sync").from(source).to(({ body }) => void got.push(name + body.id));
      return contextOf(route, { state }).ctx;
    });
    try {
      api.add(1, 1);
      await one.start();
      await two.start();
      await until("some passes", () => api.requests.length > 10);
      assert.ok(api.requests.every(({ headers }) => headers.name === "one"));
      await one.stop();
      api.add(2, 2);
      await until("the takeover", () => got.includes("two2"));
    } finally {
      await Promise.all([one.stop(), two.stop()]);
    }
    assert.equal(got[0], "one1");
  }));

test("every takes an interval or a cron expression", async () => {
  for (const [every, expected] of [["90s", [0, 90, 180]], ["*/2 * * * *", [120]]]) {
    await withFakeTime(async (time) => {
      const seconds = [];
      // The pass fails before it makes a request, which a fake clock could not wait for.
      const headers = () => {
        seconds.push(time.elapsed() / 1000);
        throw Object.assign(new Error("no"), { retryable: false });
      };
      const source = poll({ url: "https://api.example", headers, every });
      const { ctx } = contextOf(craft().id("sync").from(source).to(() => {}));
      await ctx.start();
      await time.tick(200_000);
      await time.finish(ctx.stop());
      assert.deepEqual(seconds, expected);
    });
  }
});

test("under scheduled(), a tick during a pass is skipped, and a failed pass fails its tick", () =>
  withApi({}, async (api) => {
    const [held, tick, got] = [latch(), { cron: "*/5 * * * *" }, []];
    const source = poll({ ...api.options, cursor: api.cursor, every: tick.cron });
    const { ctx } = contextOf(
      craft().id("sync").from(source).to(({ body }) => (got.push(body.id), held)),
    );
    try {
      api.add(1, 1);
      const first = ctx.scheduled(tick);
      await until("the pass", () => got.length > 0);
      await ctx.scheduled(tick);
      held.open();
      await first;
      assert.deepEqual([got, api.requests.length], [[1], 1]);
      api.before = (response) => !!json(response, {}, {}, 403);
      await assert.rejects(ctx.scheduled(tick), /answered 403/);
    } finally {
      held.open();
      await ctx.stop();
    }
  }));
