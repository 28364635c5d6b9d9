import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { craft, http, simple } from "@waycraft/waycraft";
import { destinationContract, testContext } from "@waycraft/waycraft/testing";
import { latch } from "../support/fake_time.ts";
import { freePort } from "../support/peers.ts";
import { through } from "../support/routes.ts";
import { as, call, callOf, reply, startPeer, withPeer } from "./peer.ts";
import { from, json, serving } from "./serving.ts";

for (
  const { name, run } of destinationContract(async () => {
    const peer = await startPeer();
    return {
      destination: http({ url: peer.url, method: "POST", body: ({ body }) => body }),
      bodies: [{ a: 1 }, { b: "é" }, [0]],
      delivered: () => peer.requests.map(({ text }) => JSON.parse(text)),
      sabotage: () => peer.answer = reply(500),
      cleanUp: peer.close,
    };
  })
) test(`the http client ${name}`, run);

test("the request has its method, query, headers and body", () =>
  withPeer(as("application/json", '{"ok":true}', 201), async ({ url, requests }) => {
    const { result } = await call({
      method: "PUT",
      url: ({ body }) => `${url}/orders/${body.id}?kept=1&n=old`,
      query: { n: 0, q: "a&b é", tag: ["x", "y"], none: undefined },
      headers: ({ body }) => ({ "x-id": String(body.id) }),
      body: ({ body }) => body,
    }, { id: 7 });
    const [{ method, url: path, headers, text }] = requests;
    assert.deepEqual([method, path, headers["x-id"], headers["content-type"], text], [
      "PUT",
      "/orders/7?kept=1&n=0&q=a%26b+%C3%A9&tag=x&tag=y",
      "7",
      "application/json",
      '{"id":7}',
    ]);
    assert.deepEqual([result.status, result.body, result.url], [201, { ok: true }, url + path]);
    assert.equal(result.headers["content-type"], "application/json");
  }));

test("text, bytes, forms and streams go as they are, and other values as JSON", () =>
  withPeer(undefined, async ({ url, requests }) => {
    const bodies = [
      "é",
      Uint8Array.of(104, 105),
      new URLSearchParams({ a: "b c" }),
      new Blob(["s"]).stream(),
      0,
      false,
      null,
    ];
    for (const body of bodies) await call({ url, method: "POST", body: () => body });
    const sent = requests.map(({ text }) => text);
    assert.deepEqual(sent, ["é", "hi", "a=b+c", "s", "0", "false", "null"]);
    assert.equal(
      (await call({ url, method: "POST", body: { n: [1].values() } })).error.code,
      "RC6007",
    );
  }));

test("each kind of reply is read", async () => {
  const cases = [
    [reply(204), undefined],
    [as("application/json", ""), undefined],
    [as("application/json", "\n"), undefined],
    [as("application/json", "{}"), undefined, { method: "HEAD" }],
    [as("application/problem+json", "\uFEFF0"), 0],
    [as("text/plain", ""), ""],
    [as("text/html; charset=windows-1252", Uint8Array.of(0x80, 0xe9)), "€é"],
    [as("application/json; charset=iso-8859-1", Uint8Array.of(0x22, 0xe9, 0x22)), "é"],
    [as("image/png", Uint8Array.of(0x89, 0xff)), Uint8Array.of(0x89, 0xff)],
    [reply(200, {}, "untyped"), "untyped"],
    [reply(200, {}, Uint8Array.of(0xff)), Uint8Array.of(0xff)],
    [reply(200, { "content-type": "text/csv", "content-encoding": "gzip" }, gzipSync("a")), "a"],
    [as("text/plain", "[1]"), [1], { responseType: "json" }],
    [as("application/json", "{"), "{", { responseType: "text" }],
    [as("text/plain", "a"), Uint8Array.of(97), { responseType: "bytes" }],
    [as("application/json", '{"e":1}', 422), { e: 1 }, { throwOnHttpError: false }],
    [as("application/json", "<html>", 502), "<html>", { throwOnHttpError: false }],
  ];
  for (const [at, [answer, expected, options]] of cases.entries()) {
    const { result, error } = await callOf(answer, options);
    assert.deepEqual([error, result.body], [undefined, expected], `case ${at}`);
  }
});

test("a reply that is not what it says fails, and is not tried again", async () => {
  const cases = [
    [as("application/json", "<html>down"), /200 with invalid JSON: <html>down.*responseType/],
    [as("text/plain", Uint8Array.of(0x63, 0xe9)), /not "utf-8".*"bytes"/],
    [as("text/plain; charset=klingon", "a"), /not "klingon"/],
  ];
  for (const [answer, message] of cases) {
    const { error } = await callOf(answer);
    assert.deepEqual([error.code, error.retryable], ["RC6006", false]);
    assert.match(error.message, message);
  }
});

test("a reply over maxResponseBytes is refused, even if it never ends or is compressed", async () => {
  const options = { maxResponseBytes: 100 };
  assert.equal((await callOf(as("text/plain", "x".repeat(100)), options)).result.status, 200);
  for (
    const answer of [
      as("text/plain", "x".repeat(101)),
      (response) => response.write("x".repeat(101)),
      reply(200, { "content-encoding": "gzip" }, gzipSync("x".repeat(5000))),
    ]
  ) {
    const { error } = await callOf(answer, options);
    assert.equal(error.code, "RC6004");
    assert.match(error.message, /more than 100 bytes.*maxResponseBytes/);
  }
});

test("a status gives its code, whether to retry, and the start of the body", async () => {
  const expected = {
    400: ["RC5015", false],
    401: ["RC5012", false],
    403: ["RC5015", false],
    404: ["RC5014", false],
    408: ["RC5001", true],
    422: ["RC5015", false],
    429: ["RC5013", true],
    500: ["RC5001", true],
    503: ["RC5001", true],
  };
  for (const [status, kind] of Object.entries(expected)) {
    const { error } = await callOf(as("text/plain", `why ${"x".repeat(50_000)}`, +status));
    assert.deepEqual([error.code, error.retryable, error.details.status], [...kind, +status]);
    assert.match(error.message, new RegExp(`^GET http://.* answered ${status}: why x{496}$`));
  }
});

test("Retry-After becomes retryAfterMs, from seconds or from a date", async () => {
  const date = "Sun, 06 Nov 1994 08:49:37 GMT";
  const cases = [
    [429, "7", 7000],
    [503, "0", 0],
    [503, "Sun, 06 Nov 1994 08:50:07 GMT", 30_000],
    [429, "Sunday, 06-Nov-94 08:50:07 GMT", 30_000],
    [429, "Sun Nov  6 08:50:07 1994", 30_000],
    [429, "Sun, 06 Nov 1994 08:00:00 GMT", 0],
    [429, "Soon", undefined],
    [429, "-5", undefined],
  ];
  for (const [status, value, expected] of cases) {
    const { error } = await callOf(reply(status, { date, "retry-after": value }));
    assert.equal(error.retryAfterMs, expected, value);
  }
});

test("retry() tries a 503 again, and a 400 only once", async () => {
  for (const [status, calls] of [[503, 3], [400, 1]]) {
    await withPeer(reply(status), async ({ url, requests }) => {
      await through([1], (r) => r.retry({ maxAttempts: 3, backoffMs: 1 }).to(http({ url })));
      assert.equal(requests.length, calls);
    });
  }
});

test("no error or event holds a credential, even if the server quotes it", async () => {
  const secrets = ["inpassword", "InPathAbCdEfGhIjKlMnOpQr", "inquery", "inheader", "inbody"];
  const optionsFor = (url) => ({
    method: "POST",
    url: `${url.replace("//", "//ada:inpassword@")}/hook/${secrets[1]}?api_key=inquery`,
    headers: { "x-api-key": "inheader" },
    body: { client_secret: "inbody" },
  });
  const quote = (response, { url, headers, text }) => {
    const pair = atob(headers.authorization.split(" ")[1]);
    response.writeHead(401).end(
      [url, headers.authorization, headers["x-api-key"], text, pair].join(),
    );
  };
  const outcomes = [await call(optionsFor(`http://127.0.0.1:${await freePort()}`))];
  await withPeer(quote, async (peer) => {
    outcomes.push(await call(optionsFor(peer.url)));
    assert.equal(peer.requests[0].headers.authorization, `Basic ${btoa("ada:inpassword")}`);
    outcomes.push(await call({ url: peer.url, headers: { "x-api-key": "inheader\nx" } }));
    peer.answer = reply(200);
    const { named } = await through([1], (r) => r.to(http(optionsFor(peer.url))));
    outcomes.push({ events: named(":stopped").map(({ metadata }) => metadata) });
  });
  const errors = outcomes.slice(0, 3).map(({ error }) => error);
  assert.deepEqual(errors.map(({ code }) => code), ["RC5010", "RC5012", "RC5003"]);
  const shown = JSON.stringify([outcomes, errors.map(({ stack, cause }) => [stack, `${cause}`])]);
  assert.match(shown, /statusCode/);
  for (const secret of [...secrets, btoa("ada:inpassword")]) {
    assert.ok(!shown.includes(secret), `${secret} in ${shown}`);
  }
});

test("a reply that breaks off is a retryable connection failure", async () => {
  const { error } = await callOf((response) =>
    response.writeHead(200, { "content-length": 10 }).write("x", () => response.socket.destroy())
  );
  assert.deepEqual([error.code, error.retryable], ["RC5010", true]);
});

test("timeoutMs covers the reply's body", async () => {
  const { error } = await callOf((response) => response.write("x"), { timeoutMs: 50 });
  assert.deepEqual([error.code, error.name], ["RC5011", "TimeoutError"]);
});

test("a forced stop closes the request's connection", async () => {
  const [arrived, closed] = [latch(), latch()];
  await withPeer((response) => arrived.open(response.on("close", closed.open)), async ({ url }) => {
    const t = testContext().with({ shutdown: { timeoutMs: 1 } })
      .routes(craft().from(simple(1)).to(http({ url }))).build();
    await t.startAndWaitReady();
    await arrived;
    await t.stop();
    await closed;
    assert.equal(t.ctx.totals.failed, 1);
  });
});

test("a route can relay a reply, and carries trace context on", async () => {
  const traceparent = `00-${"a".repeat(32)}-${"b".repeat(16)}-01`;
  const answer = reply(202, {
    "content-type": "text/plain; charset=iso-8859-1",
    "content-encoding": "gzip",
    "set-cookie": "upstream=1",
    "x-kept": "1",
  }, gzipSync(Uint8Array.of(0xe9)));
  await withPeer(
    answer,
    ({ url, requests }) =>
      serving(from({}).to(http({ url })), async ({ call }) => {
        const { status, body, headers } = await call(
          "/",
          json(1, { traceparent, tracestate: "a=1" }),
        );
        const passed = ["content-type", "x-kept", "set-cookie"].map((name) => headers.get(name));
        assert.deepEqual([status, body, ...passed], [
          202,
          "é",
          "text/plain; charset=utf-8",
          "1",
          null,
        ]);
        const sent = requests[0].headers;
        assert.deepEqual([sent.traceparent, sent.tracestate], [traceparent, "a=1"]);
      }),
  );
});

test("enrich() merges the result, and wrong options are refused at once", async () => {
  await withPeer(as("application/json", "5"), async ({ url }) => {
    const { bodies: [body] } = await through([{ id: 1 }], (r) => r.enrich(http({ url })));
    assert.deepEqual([body.id, body.status, body.body], [1, 200, 5]);
  });
  assert.throws(() => http({ url: "/relative" }), /absolute http or https URL/);
  assert.throws(() => http({ url: undefined }), /url must be/);
  assert.throws(
    () => http({ url: "http://127.0.0.1/", body: {} }),
    /GET request cannot have a body/,
  );
  assert.equal((await call({ url: () => "data:,x" })).error.code, "RC5003");
});
