import assert from "node:assert/strict";
import { request } from "node:http";
import { test } from "node:test";
import { craft, direct, noop, simple } from "@waycraft/waycraft";
import { consolePlugin } from "@waycraft/waycraft/console";
import { testContext } from "@waycraft/waycraft/testing";
import { fail } from "../support/routes.ts";
import { withConsole } from "./open.ts";

const range = (length) => Array.from({ length }, (_, n) => n);
const shape = (
  { routeId, operation, outcome, body, parts },
) => [operation ?? `${routeId} ${outcome}`, body, ...parts.map(shape)];

test("a timeline crosses routes, with bodies, retries and the reason for a drop", () => {
  let calls = 0;
  return withConsole([
    craft().id("a").from(simple(1)).retry({ backoffMs: 0 }).transform((n) =>
      calls++ ? n + 1 : fail("once")
    ).to(direct("b")),
    craft().id("b").from(direct("b")).filter(() => ({ reason: "closed" })),
  ], async ({ read }) => {
    const { exchanges: [{ correlationId }] } = await read("exchanges", {
      route: "b",
      outcome: "dropped",
    });
    const [{ root }] = await read("timeline", { id: correlationId });
    assert.deepEqual(shape(root), ["a dropped", "1", ["transform", "2"], ["to", "2", [
      "b dropped",
      "2",
      ["filter", "2"],
    ]]]);
    assert.deepEqual(root.parts[0].notes, ["attempt 1 of 3 failed, next in 0 ms: once"]);
    assert.equal(root.reason, "closed");
    assert.equal((await read("exchanges", { id: correlationId.slice(9, 23) })).count, 1);
    assert.equal((await read("exchanges", { outcome: "failed" })).count, 0);
    const { routes: [a, b] } = await read("overview");
    assert.deepEqual([a.steps[1].reaches, a.steps[0].wrappers], [["b"], ["retry"]]);
    assert.deepEqual([a.status, b.status, b.totals.dropped], ["finished", "running", 1]);
    assert.deepEqual(Object.keys(a.latencies), ["0", "1"]);
  });
});

test("a flood of successes is counted whole, kept in bounds, and pushes out no failure", () =>
  withConsole(
    craft().id("a").from(simple(range(50_000))).transform((n) =>
      n % 10_000 === 7 ? fail(`bad ${n}`) : n
    ),
    async ({ t, read }) => {
      while (t.ctx.getRoute("a").status === "running") await t.drain();
      assert.deepEqual((await read("overview")).totals, {
        completed: 49_995,
        failed: 5,
        dropped: 0,
      });
      assert.equal((await read("exchanges", { outcome: "completed" })).count, 10);
      const { exchanges } = await read("exchanges", { outcome: "failed" });
      assert.deepEqual(exchanges.map(({ error }) => error.message).sort(), [
        "bad 10007",
        "bad 20007",
        "bad 30007",
        "bad 40007",
        "bad 7",
      ]);
      for (const { correlationId } of exchanges) {
        assert.equal((await read("timeline", { id: correlationId }))[0].hasLetter, true);
      }
    },
    { options: { maxExchanges: 10 } },
  ));

test("a large split is cut, and keeps its failed item and the steps after it", () =>
  withConsole(
    craft().id("a").error(() => {}).from(simple([range(5000)])).split()
      .transform((n) => n).filter(({ body }) => body < 9).aggregate().to(noop()),
    async ({ read }) => {
      const { exchanges: [{ correlationId }] } = await read("exchanges");
      const [{ root, omitted }] = await read("timeline", { id: correlationId });
      assert.deepEqual(root.parts.map(({ operation }) => operation), ["split", "aggregate", "to"]);
      assert.equal(omitted, 15_000 - 200);
    },
  ).then(() =>
    withConsole(
      craft().id("a").from(simple([range(5000)])).split().transform((n) => n === 4000 ? fail() : n),
      async ({ read }) => {
        const { exchanges: [{ correlationId }] } = await read("exchanges");
        const [{ root }] = await read("timeline", { id: correlationId });
        assert.equal(root.parts[0].parts.at(-1).error.message, "boom");
      },
    )
  ));

test("secrets are hidden and large bodies cut, in timelines and in dead letters", () =>
  withConsole(
    craft().id("a").from(
      simple({ password: "hunter2", ssn: "078", rows: range(100_000), text: "x".repeat(1e6) }),
    )
      .transform((body) => body).to(() => fail("POST https://x.example/?token=hunter2")),
    async ({ read }) => {
      const list = await read("exchanges");
      const views = [
        list,
        await read("timeline", { id: list.exchanges[0].correlationId }),
        await read("letters"),
      ];
      for (const view of views.map((view) => JSON.stringify(view))) {
        assert.doesNotMatch(view, /hunter2|ssn\\": \\"078/);
        assert.match(view, /ssn\\": \\"\[redacted\]/);
        assert.ok(view.length < 10_000);
      }
      assert.match(views[2].letters[0].body, /… \(cut\)$/);
    },
    { config: { log: { redact: ["ssn"] } } },
  ));

test("a purge takes only the letters that its confirmation counted", () =>
  withConsole([
    craft().id("a").from(simple([1, 2, 3])).to(() => fail()),
  ], async ({ t, read, write }) => {
    assert.match((await write("plan", { action: "purge" })).error, /ids must be an array/);
    const { plan, count } = await write("plan", { action: "purge", matching: {} });
    t.ctx.registerRoutes(craft().id("late").from(simple(4)).to(() => fail()));
    await t.drain();
    await write("start", { plan });
    while ((await read("overview")).job.status === "running");
    assert.deepEqual([count, (await t.ctx.deadLetters.list()).map(({ body }) => body)], [3, [4]]);
    assert.match((await write("start", { plan })).error, /lapsed/);
  }));

test("a purge of a cause leaves a letter that has failed in another way since the question", () => {
  let problem = "A duplicate";
  const route = craft().id("a").from(simple([1, 2])).to(() => fail(problem));
  return withConsole(route, async ({ t, read, write }) => {
    const { groups: [{ cause }] } = await read("causes");
    const { plan } = await write("plan", { action: "purge", matching: { cause } });
    problem = "The ERP is down";
    await t.ctx.deadLetters.replay((await t.ctx.deadLetters.list())[1].id);
    await write("start", { plan });
    while ((await read("overview")).job.status === "running");
    assert.deepEqual((await t.ctx.deadLetters.list()).map(({ body }) => body), [2]);
  });
});

test("a search finds what the table shows, and no letter by chance of a random id", () => {
  const random = "bf8b977a-49ed-4959-9a90-3bafa6bf4666";
  const source = async (_context, handler) => {
    await handler({ id: "A-49" }, { "routecraft.correlation_id": "first", file: "may.csv" });
    await handler({ id: "B-7" }, { "routecraft.correlation_id": random, token: "hunter2" });
  };
  return withConsole(craft().id("a").from(source).to(() => fail()), async ({ read }) => {
    const found = async (search) =>
      (await read("letters", { search })).letters.map(({ body }) => JSON.parse(body).id).join();
    const [{ id }] = (await read("letters")).letters;
    const searches = ["a-49", '"id": "B-7"', "MAY.csv", random, id, "route", "hunter2"];
    assert.deepEqual(
      await Promise.all(searches.map(found)),
      ["A-49", "B-7", "A-49", "B-7", "A-49", "", ""],
    );
  });
});

test("a corrected body gets its secrets, bytes and dates back, and no search finds a secret", async () => {
  const delivered = [];
  const users = [{ name: "a", password: "first" }, { name: "b", password: "second" }];
  const order = { ok: false, users, at: new Date(5), n: 2n ** 70n, file: new Uint8Array([1]) };
  await withConsole(
    craft().id("a").from(simple(order)).to(({ body }) =>
      void (body.ok ? delivered.push(body) : fail())
    ),
    async ({ read, write }) => {
      const { letters: [{ id }] } = await read("letters", { search: "NAME" });
      assert.deepEqual((await read("letters", { search: "second" })).letters, []);
      const letter = await read("letter", { id });
      assert.doesNotMatch(JSON.stringify(letter), /second/);
      const { text } = letter.editable;
      for (
        const [wrong, why] of [["{", /not JSON/], ["[12345678901234567891]", /too long/], [
          text.replace("1]", "1]x"),
          /mark/,
        ], [
          text.replace("1970-01", "1970-13"),
          /no date/,
        ]]
      ) {
        assert.match((await write("replay", { id, text: wrong })).error, why);
      }
      const edited = JSON.parse(text);
      edited.ok = true;
      edited.users.shift();
      assert.equal((await write("replay", { id, text: JSON.stringify(edited) })).replayed, 1);
    },
  );
  assert.deepEqual(delivered, [{ ...order, ok: true, users: [users[1]] }]);
});

/** `fetch` cannot set Host. */
const statusOf = (url, { body, ...options }) =>
  new Promise((resolve, reject) => {
    const headers = { ...options.headers, ...body && { "content-length": body.length } };
    request(url, { ...options, headers }, (response) => resolve(response.resume().statusCode)).on(
      "error",
      reject,
    ).end(body);
  });

test("another host name, another site and a form's post are refused, and change nothing", () =>
  withConsole(craft().id("a").from(simple(1)).to(() => fail()), async ({ t, url }) => {
    const purge = (headers) =>
      statusOf(`${url}/api/plan`, {
        method: "POST",
        body: '{"action":"purge","matching":{}}',
        headers: { "content-type": "application/json", ...headers },
      });
    assert.equal(await statusOf(`${url}/api/letters`, { headers: { host: "shop.example" } }), 403);
    assert.equal(
      await purge({ host: "localhost.shop.example", origin: "http://localhost.shop.example" }),
      403,
    );
    assert.equal(await purge({ origin: "https://shop.example" }), 403);
    assert.equal(await purge({ origin: "http://127.0.0.1:1" }), 403);
    assert.equal(await purge({ origin: "null" }), 403);
    assert.equal(await purge({ "sec-fetch-site": "same-site" }), 403);
    assert.equal(await purge({ "content-type": "text/plain" }), 415);
    assert.equal(await statusOf(`${url}/api/plan?action=purge`, {}), 404);
    assert.equal((await t.ctx.deadLetters.list()).length, 1);
    assert.equal(await purge({ origin: url }), 200);
  }));

test("off loopback it does not start without a token, and a token is demanded", async () => {
  const open = testContext().with({ plugins: [consolePlugin({ host: "0.0.0.0", port: 0 })] })
    .build();
  await assert.rejects(open.startAndWaitReady(), /no token.*CRAFT_UI_TOKEN/);
  const token = "a-token-of-enough-length";
  await withConsole([], async ({ url }) => {
    const ask = (headers) =>
      statusOf(`${url}/api/overview`, { headers: { host: "ops.example", ...headers } });
    assert.equal(await ask({}), 401);
    assert.equal(await ask({ authorization: `Bearer ${token}x` }), 401);
    assert.equal(await ask({ authorization: `Bearer ${token}` }), 200);
  }, { options: { token } });
});
