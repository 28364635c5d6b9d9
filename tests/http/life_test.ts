import assert from "node:assert/strict";
import { test } from "node:test";
import { craft } from "@waycraft/waycraft";
import { testContext } from "@waycraft/waycraft/testing";
import { latch } from "../support/fake_time.ts";
import { accepts, freePort, until } from "../support/peers.ts";
import { from, json, onFreePort, rawCall, serving } from "./serving.ts";

const post = (path, length) => [
  `POST ${path} HTTP/1.1`,
  "Content-Type: text/plain",
  `Content-Length: ${length}`,
];

/** Middleware that counts the requests which the route has admitted. */
function counter() {
  const count = (_c, next) => (count.seen++, next());
  return Object.assign(count, { seen: 0 });
}

test("requests run together, and past maxPending the answer is 503", async () => {
  const [held, running] = [latch(), []];
  const route = from({ maxPending: 3 }).to(({ body }) => (running.push(body), held));
  await serving([route, from({ path: "/other" })], async ({ call }) => {
    const calls = [1, 2, 3].map((n) => call("/", json(n)));
    await until("three to run", () => running.length === 3);
    const refused = await call("/", json(4));
    assert.deepEqual([refused.status, refused.headers.get("retry-after")], [503, "1"]);
    assert.match(refused.body.error, /maxPending, which is 3/);
    assert.equal((await call("/other", json(5))).status, 200);
    held.open();
    assert.deepEqual((await Promise.all(calls)).map(({ body }) => body), [1, 2, 3]);
    assert.equal((await call("/", json(6))).status, 200);
  });
});

test("under concurrency(), each waiting request gets its own answer", async () => {
  let [running, most] = [0, 0];
  const route = from({}, craft().concurrency(2)).transform(async ({ body }) => {
    most = Math.max(most, ++running);
    await new Promise((done) => setTimeout(done, 2));
    running--;
    return body * 2;
  });
  await serving(route, async ({ call }) => {
    const numbers = Array.from({ length: 30 }, (_, n) => n);
    const replies = await Promise.all(numbers.map((n) => call("/", json(n))));
    assert.deepEqual(replies.map(({ body }) => body), numbers.map((n) => n * 2));
    assert.ok(most <= 2);
  });
});

test("a client that hangs up aborts the signal, and no later step runs", async () => {
  const [began, later] = [latch(), []];
  const route = from({})
    .to(({ signal }) => {
      began.open();
      return new Promise((done) => signal.addEventListener("abort", () => done()));
    })
    .to(({ body }) => later.push(body));
  await serving(route, async ({ port, errors }) => {
    const { socket } = rawCall(port, post("/", 1));
    socket.write("x");
    await began;
    socket.destroy();
    await until("the failure", () => errors.length > 0);
    assert.match(errors[0].message, /hung up/);
    assert.deepEqual(later, []);
  });
});

test("an answered request's signal stays as it was", async () => {
  let signal;
  await serving(
    from({}).to((exchange) => Promise.resolve(void (signal = exchange.signal))),
    ({ call }) => call("/", json(1)),
  );
  assert.equal(signal.aborted, false);
});

test("an upload that stalls or breaks off gives its place back", async () => {
  const admitted = counter();
  const routes = [
    from({ path: "/stall", bodyTimeoutMs: 30 }),
    from({ maxPending: 1, middleware: [admitted] }),
  ];
  await serving(routes, async ({ port, call, ctx }) => {
    const stalled = rawCall(port, post("/stall", 10));
    stalled.socket.write("x");
    assert.match(await stalled.reply, /^HTTP\/1.1 408/);
    stalled.socket.destroy();
    const broken = rawCall(port, post("/", 10));
    broken.socket.write("x");
    await until("the upload", () => admitted.seen === 1);
    broken.socket.destroy();
    await until("its place", async () => (await call("/", json(1))).status === 200);
    assert.deepEqual(ctx.totals, { completed: 1, failed: 0, dropped: 0 });
  });
});

test("stop() finishes the requests in flight, uploads too, and refuses new ones", async () => {
  const [held, admitted] = [latch(), counter()];
  const large = "x".repeat(8_000_000);
  const route = from({ middleware: [admitted] })
    .transform(({ body }) => held.then(() => body === "large" ? large : body));
  await serving(route, async ({ call, port, stop }) => {
    const running = call("/", json("large"));
    const uploading = rawCall(port, post("/", 2));
    uploading.socket.write("o");
    await until("both", () => admitted.seen === 2);
    const stopped = stop();
    assert.equal((await call("/", json(1))).status, 503);
    held.open();
    assert.equal((await running).body.length, large.length);
    uploading.socket.write("k");
    assert.match(await uploading.reply, /^HTTP\/1.1 200/);
    await stopped;
    uploading.socket.destroy();
    assert.equal(await accepts(port), false);
  });
});

test("stop() lets a streamed response end", async () => {
  let stream;
  const route = from({}).transform(() =>
    new ReadableStream({ start: (controller) => (stream = controller).enqueue(Uint8Array.of(97)) })
  );
  await serving(route, async ({ url, stop, ctx }) => {
    const response = await fetch(url, json(1));
    const closing = latch();
    ctx.onStop(closing.open);
    const stopped = stop();
    await closing;
    await new Promise((done) => setTimeout(done, 30));
    stream.enqueue(Uint8Array.of(98));
    stream.close();
    assert.equal(await response.text(), "ab");
    await stopped;
  });
});

test("past the deadline, a stuck request gets 503 and an endless stream is cut", async () => {
  const began = latch();
  const routes = [
    from({}).to(() => (began.open(), latch())),
    from({ path: "/endless" }).transform(() =>
      new ReadableStream({ start: (controller) => controller.enqueue(Uint8Array.of(97)) })
    ),
  ];
  await serving(routes, async ({ call, url, stop, port }) => {
    const cut = assert.rejects((await fetch(`${url}/endless`, json(1))).text());
    const stuck = call("/", json(1));
    await began;
    await stop();
    assert.equal((await stuck).status, 503);
    await cut;
    assert.equal(await accepts(port), false);
  }, { shutdown: { timeoutMs: 20 } });
});

test("a port in use is named, with the fix", async () => {
  await serving(from({}), async ({ port }) => {
    const second = onFreePort(from({}), { http: { port } });
    await assert.rejects(second.startAndWaitReady(), {
      code: "RC3001",
      message: new RegExp(`127.0.0.1:${port}: the port is in use.*http.port or PORT`),
    });
  });
});

test("two routes for one method and path cannot start, and leave no port open", async () => {
  const port = await freePort();
  const routes = ["a", "b"].map((id) => from({ path: `/x/:${id}` }, craft().id(id)));
  await assert.rejects(
    onFreePort(routes, { http: { port } }).startAndWaitReady(),
    /Both route "a" and route "b" answer POST \/x\/:b/,
  );
  assert.equal(await accepts(port), false);
});

test("a route that is registered later is served too", async () => {
  await serving(from({}), async ({ call, ctx }) => {
    assert.equal((await call("/late", json(1))).status, 404);
    ctx.registerRoutes(from({ path: "/late" }));
    await ctx.drain();
    assert.equal((await call("/late", json(1))).status, 200);
  });
});

test("a wrong http configuration stops the start", async () => {
  for (const http of [{ port: 70_000 }, { prot: 1 }, { openapi: { name: "a" } }]) {
    const t = testContext().with({ http }).routes(from({})).build();
    await assert.rejects(t.startAndWaitReady(), /The configuration's http/);
  }
});
