import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import { craft, poll } from "@waycraft/waycraft";
import { sourceContract } from "@waycraft/waycraft/testing";
import { withPeer } from "../http/peer.ts";
import { latch, turns } from "../support/fake_time.ts";
import { until } from "../support/peers.ts";
import { contextOf, endOf, range, read } from "../support/runs.ts";
import { json, withApi } from "./api.ts";

const pageOf = ({ url }) => Number(new URL(url, "http://api").searchParams.get("page") ?? 1);
const byPage = { items: ({ body }) => body.data, next: ({ body }) => ({ page: body.next }) };

test("an empty page in the middle does not end the pass", () =>
  withPeer((response, request) => {
    const page = pageOf(request);
    json(response, {
      data: [[{ id: 1 }], [], [], [{ id: 2 }]][page - 1],
      next: page < 4 && page + 1,
    });
  }, async ({ url, requests }) => {
    const { ids } = await read(poll({ url: `${url}/?a=b%20c`, query: { n: 0 }, ...byPage }));
    assert.deepEqual([ids, requests.at(-1).url], [[1, 2], "/?a=b%20c&n=0&page=4"]);
  }));

test("an API that pages in a POST gets next and the cursor in the body", () =>
  withPeer((response, { text }) => {
    const { after } = JSON.parse(text);
    json(response, { rows: [{ id: after ? 2 : 1 }], end: after ? null : "t1" });
  }, async ({ url, requests }) => {
    const { ids } = await read(poll({
      url,
      body: ({ next, cursor }) => ({ after: next, cursor }),
      items: ({ body }) => body.rows,
      next: ({ body }) => body.end,
      cursor: { of: ({ id }) => id, initial: 0 },
    }));
    assert.deepEqual([ids, requests.map(({ method, url, text }) => [method, url, text])], [[1, 2], [
      ["POST", "/", '{"cursor":0}'],
      ["POST", "/", '{"after":"t1","cursor":0}'],
    ]]);
  }));

test("a page is fetched only when the route has room", () =>
  withApi({}, async (api) => {
    for (const id of range(7)) api.add(id, id);
    const pagesAt = [];
    await read(poll(api.options), {}, async () => {
      await turns(20);
      pagesAt.push(api.requests.length);
    });
    assert.deepEqual(pagesAt, [1, 1, 1, 2, 2, 2, 3]);
  }));

test("a failed page is asked for again, after as long as a 429 says", () =>
  withApi({}, async (api) => {
    for (const id of range(10)) api.add(id, id);
    const times = [];
    api.before = (response) => {
      const count = times.push(Date.now());
      if (count === 2) json(response, {}, { "retry-after": "1" }, 429);
      else if (count === 4) json(response, {}, {}, 503);
      // The sixth is never answered.
      return [2, 4, 6].includes(count);
    };
    const { ids } = await read(poll({ ...api.options, timeout: "1s" }));
    assert.deepEqual(ids, range(10));
    assert.deepEqual(api.requests.map(({ url }) => url.at(-1)).join(""), "s336699");
    assert.ok(times[2] - times[1] >= 990, `${times[2] - times[1]} ms`);
  }));

test("a page that repeats stops the pass by name", () =>
  withPeer((response) => json(response, { data: [], next: 2 }), async (peer) => {
    const source = () => poll({ url: peer.url, ...byPage });
    assert.match(await endOf(source()), /Page 3 from http:\S+ repeats an earlier page/);

    // This API ignores the parameter, so each request is new and each answer is the same.
    peer.answer = (response, request) =>
      json(response, { data: [{ id: 1 }], next: pageOf(request) + 1 });
    const { ids, totals, logger } = await read(source());
    assert.deepEqual([ids, totals.failed], [[1], 1]);
    assert.match(logger.entries.at(-1).msg, /Page 2 .* repeats an earlier page/);
  }));

test("a reply that is not what the options say is named, with the fix", () =>
  withPeer(
    (response) => json(response, { total: 0, results: [], next: "abc" }),
    async ({ url }) => {
      assert.match(await endOf(poll({ url })), /is not an array.*reply\.body\.results/);
      assert.match(
        await endOf(poll({ url, items: ({ body }) => body.data })),
        /gave items\(\) no array/,
      );
      const items = ({ body }) => body.results;
      assert.match(
        await endOf(poll({ url, items: ({ body }) => body.a.b })),
        /A function in the options/,
      );
      assert.match(
        await endOf(poll({ url, items, next: ({ body }) => body.next })),
        /name its parameter/,
      );
    },
  ));

test("credentials follow neither a next link nor a redirect to another origin", () =>
  withPeer(
    (response) => json(response, [{ id: 2 }]),
    (other) =>
      withPeer(undefined, async (home) => {
        const options = {
          url: home.url,
          query: { api_key: "s3cret" },
          headers: { "x-shop": "s3cret", cookie: "s3cret", accept: "application/x+json" },
          auth: { authorization: () => "Bearer s3cret" },
        };
        home.answer = (response) =>
          json(response, [{ id: 1 }], { link: `<${other.url}/2>; rel=next` });
        assert.deepEqual((await read(poll(options))).ids, [1, 2]);
        const withBody = await read(poll({ ...options, body: { key: "s3cret" } }));
        assert.deepEqual([withBody.ids, withBody.totals.failed], [[1], 1]);
        home.answer = (response) => response.writeHead(302, { location: other.url }).end();
        assert.deepEqual((await read(poll(options))).ids, [2]);

        assert.equal(JSON.stringify(home.requests[0]).split("s3cret").length, 5);
        assert.equal(other.requests.length, 2);
        assert.doesNotMatch(JSON.stringify(other.requests), /s3cret/);
        assert.equal(other.requests[0].headers.accept, "application/x+json");
      }),
  ));

test("neither the URL nor a secret reaches a log, an error, an event or a dead letter", () =>
  withPeer((response, { url, headers }) => {
    if (!url.includes("more")) {
      return json(response, [{ id: 1 }], { link: "</hidden-path/2?more=hidden-token>; rel=next" });
    }
    json(response, { said: `${url} ${headers["x-shop"]} ${headers.authorization}` }, {}, 400);
  }, async (peer) => {
    const url = `${peer.url.replace("//", "//me:hidden-password@")}/hidden-path?code=hidden-code`;
    const source = poll({ url, headers: { "x-shop": "hidden-header" } });
    const events = [];
    const on = { "*": ({ details }) => events.push(details) };
    const { ctx, logger, totals } = await read(
      source,
      { on },
      () => Promise.reject(new Error("no")),
    );
    const letters = await ctx.deadLetters.list();
    assert.deepEqual([totals.failed, letters.length], [2, 1]);
    assert.match(logger.entries.at(-1).msg, /Page 2 from \S+ answered 400/);
    const basic = btoa("me:hidden-password");
    assert.equal(peer.requests[1].headers.authorization, `Basic ${basic}`);
    const all = inspect([logger.entries, letters, events, source], {
      depth: 8,
      maxArrayLength: null,
    });
    assert.ok(!all.includes("hidden-") && !all.includes(basic));
  }));

test("a pass never overlaps the one before it, and waits for its items to settle", () =>
  withApi({}, async (api) => {
    api.add(1, 1);
    const held = latch();
    const { ctx } = contextOf(
      craft().id("sync").concurrency(5).from(poll({ ...api.options, every: 1 })).to(() => held),
    );
    await ctx.start();
    try {
      await until("the first pass", () => api.requests.length > 0);
      await new Promise((done) => setTimeout(done, 100));
      assert.equal(api.requests.length, 1);
      held.open();
      await until("more passes", () => api.requests.length > 2);
    } finally {
      held.open();
      await ctx.stop();
    }
  }));

test("with every, a refused login makes the route unhealthy, and does not end it", () =>
  withApi({}, async (api) => {
    api.add(1, 1);
    api.before = (response) => !!json(response, {}, {}, 401);
    const got = [];
    const source = poll({ ...api.options, cursor: api.cursor, every: 10 });
    const { ctx } = contextOf(
      craft().id("sync").from(source).to(({ body }) => void got.push(body.id)),
    );
    await ctx.start();
    try {
      await until("the refusal", () => ctx.getRoute("sync").status === "reconnecting");
      api.before = undefined;
      await until("its recovery", () => ctx.getRoute("sync").status === "running");
      assert.deepEqual(got, [1]);
    } finally {
      await ctx.stop();
    }
  }));

test("a wrong option is refused when the route is built, and no secret is quoted", () => {
  const url = "https://api.example/items";
  for (
    const [options, words] of [
      ["https://api.example/?key=s3cret", /must be given as \{ url \}/],
      [{ url: "ftp://s3cret" }, /absolute http or https URL/],
      [{ url, auth: "s3cret" }, /A fixed token goes in headers/],
      [{ url, headers: "s3cret" }, /headers must be/],
      [{ url, every: "5 minutes" }, /every must be a duration/],
      [{ url, method: "GET", body: {} }, /cannot have a body/],
      [{ url, cursor: { of: () => 1 } }, /the cursor is never sent/],
      [{ url, cursor: { query: "since" } }, /of must be a function/],
    ]
  ) {
    assert.throws(() => poll(options), (e) => words.test(e.message) && !/s3cret/.test(e.message));
  }
});

test("poll keeps the contract of a source", () =>
  withApi({}, async (api) => {
    for (const id of range(5)) api.add(id, id);
    const checks = sourceContract(() => ({ source: poll(api.options), expected: api.items }));
    for (const { run } of checks) await run();
  }));
