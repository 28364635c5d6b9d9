import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { http, RoutecraftError } from "@waycraft/waycraft";
import { withFakeTime } from "../support/fake_time.ts";
import { through } from "../support/routes.ts";
import { as, call, callOf, reply, withPeer } from "./peer.ts";
import { from, serving } from "./serving.ts";

const FORM = { "content-type": "application/x-www-form-urlencoded" };
const post = (url, body, more) => call({ url, method: "POST", body: () => body, ...more });

test("a POST or a PATCH that the server reads and then drops is not sent again", async () => {
  const form = new FormData();
  form.set("a", "1");
  const query = new URLSearchParams("a=1");
  const bodies = [{ a: 1 }, "text", Uint8Array.of(1), query, form, new Blob([]), "", undefined];
  const answer = (response, { url }) =>
    url === "/drop" ? response.socket.destroy() : response.end();
  for (const method of ["POST", "PATCH"]) {
    for (const body of bodies) {
      await withPeer(answer, async ({ url, requests }) => {
        await post(url, "opens a connection");
        const { error } = await post(`${url}/drop`, body, { method });
        assert.deepEqual([error?.code, requests.length], ["RC5010", 2], `${method} of ${body}`);
      });
    }
  }
});

test("POSTs share connections, and each says its length and its type", () =>
  withPeer(as("text/plain", "x".repeat(100_000)), async ({ url, requests }) => {
    for (let n = 0; n < 10; n++) await post(url, "é");
    assert.ok(new Set(requests.map(({ port }) => port)).size < 5);
    await post(url, new URLSearchParams("a=1"));
    const { result } = await call({ url, method: "POST", body: null });
    assert.equal(result.body.length, 100_000);
    const said = requests.slice(-3).map(({ headers }) => [
      headers["content-length"],
      headers["content-type"]?.toLowerCase(),
    ]);
    assert.deepEqual(said, [
      ["2", "text/plain;charset=utf-8"],
      ["3", "application/x-www-form-urlencoded;charset=utf-8"],
      ["0", undefined],
    ]);
    assert.equal((await call({ url, body: null })).result.status, 200);
  }));

test("query leaves the URL's own query as it is", () =>
  withPeer(undefined, async ({ url, requests }) => {
    const query = { page: 2, tag: new Set(["a", "b"]), holes: [1, null, undefined], none: null };
    await call({ url: `${url}/?name=Ren%E9&acl&p%61ge=1&q=a%20b,c`, query });
    assert.equal(requests[0].url, "/?name=Ren%E9&acl&q=a%20b,c&page=2&tag=a&tag=b&holes=1");
    const { error } = await call({ url, query: { filter: { id: 1 } } });
    assert.match(error.message, /query field "filter", which is an object.*"filter\[id\]"/);
  }));

test("an object goes as the form that the content type names", async () => {
  await withPeer(undefined, async ({ url, requests }) => {
    await post(url, { a: "b é", n: [1, 2n], none: null, at: new Date(0) }, { headers: FORM });
    assert.equal(requests[0].text, "a=b+%C3%A9&n=1&n=2&at=1970-01-01T00%3A00%3A00.000Z");
    for (const body of [{ card: { number: 1 } }, [1], { file: Uint8Array.of(1) }]) {
      assert.equal((await post(url, body, { headers: FORM })).error?.code, "RC6007");
    }
    assert.equal(requests.length, 1);
  });
  const route = from({}).transform(async ({ body }) => [body.n, body.f.name, await body.f.text()]);
  await serving(route, async ({ url }) => {
    const body = { n: 1, f: new File(["a,b"], "a.csv") };
    const { result } = await post(url, body, {
      headers: { "content-type": "multipart/form-data" },
    });
    assert.deepEqual(result.body, ["1", "a.csv", "a,b"]);
    assert.match((await post(url, body)).error.message, /cannot hold this (File|Blob).*multipart/);
  });
});

test("a Set and a Map keep their contents, in a request and in a response", async () => {
  const body = { tags: new Set(["a"]), counts: new Map([["a", new Set([1])]]) };
  const expected = { tags: ["a"], counts: { a: [1] } };
  await withPeer(undefined, async ({ url, requests }) => {
    for (const each of [body, body.tags]) await post(url, each);
    assert.deepEqual(requests.map(({ text }) => JSON.parse(text)), [expected, ["a"]]);
    const circular = new Set();
    assert.match((await post(url, circular.add(circular))).error.message, /circular|cyclic/);
  });
  await serving(from({ method: "GET" }).transform(() => body), async ({ call }) => {
    assert.deepEqual((await call("/")).body, expected);
  });
});

test("a null header is left out, and an object is refused", () =>
  withPeer(undefined, async ({ url, requests }) => {
    await call({ url, headers: { "x-none": null, "x-zero": 0 } });
    assert.deepEqual([requests[0].headers["x-none"], requests[0].headers["x-zero"]], [
      undefined,
      "0",
    ]);
    assert.match((await call({ url, headers: { "x-a": {} } })).error.message, /"x-a".*an object/);
  }));

test("a 403 that says when to come back is a rate limit", async () => {
  const date = "Thu, 01 Jan 2026 00:00:00 GMT";
  const spent = { date, "x-ratelimit-remaining": 0, "x-ratelimit-reset": 1767225660 };
  for (
    const [status, headers, expected] of [
      [403, { "retry-after": 7 }, ["RC5013", true, 7000]],
      [403, spent, ["RC5013", true, 60_000]],
      [403, { ...spent, "x-ratelimit-remaining": 9 }, ["RC5015", false, undefined]],
      [409, { "retry-after": 1 }, ["RC5001", true, 1000]],
      [400, { "retry-after": 1 }, ["RC5015", false, undefined]],
    ]
  ) {
    const { error } = await callOf(reply(status, headers));
    assert.deepEqual([error.code, error.retryable, error.retryAfterMs], expected);
  }
});

test("no wait that a peer asks for is longer than maxRetryAfter", async () => {
  const aYear = () => {
    throw new RoutecraftError("RC5013", "Later", { retryAfterMs: 365 * 86_400_000 });
  };
  for (const [maxRetryAfter, ms] of [[undefined, 3_600_000], ["1m30s", 90_000], [5000, 5000]]) {
    await withFakeTime(async (time) => {
      const { named } = await time.finish(
        through([1], (route) => route.retry({ maxAttempts: 2, maxRetryAfter }).to(aYear)),
      );
      assert.deepEqual(named("retry:attempt").map(({ backoffMs }) => backoffMs), [ms]);
    });
  }
  await assert.rejects(
    through([1], (route) => route.retry({ maxRetryAfter: "soon" }).to(aYear)),
    /maxRetryAfter must be a duration/,
  );
});

test("a reply is read in the charset that it names inside, and relayed with a true label", async () => {
  const xml = '<?xml version="1.0" encoding="ISO-8859-1"?><a>René</a>';
  const page = '<!doctype html><meta charset="windows-1252"><p>René';
  for (
    const [type, text, encoding] of [
      ["application/xml", xml, "latin1"],
      ["application/xml", xml, "utf8"],
      ["text/html", page, "latin1"],
    ]
  ) {
    await withPeer(as(type, Buffer.from(text, encoding)), async ({ url, requests }) => {
      await serving(from({ method: "GET" }).to(http({ url })), async ({ call }) => {
        const { body, headers } = await call("/");
        assert.deepEqual([body, headers.get("content-type")], [text, `${type}; charset=utf-8`]);
      });
      await post(url, text, { headers: { "content-type": type } });
      assert.equal(requests[1].headers["content-type"], `${type}; charset=utf-8`);
    });
  }
});
