import assert from "node:assert/strict";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { inspect } from "node:util";
import { Code, ConnectError } from "@connectrpc/connect";
import { context, craft, direct } from "@waycraft/waycraft";
import { createDefaultInterceptors } from "@waycraft/waycraft/interceptors";
import { otelPlugin } from "@waycraft/waycraft/otel";
import { rpc } from "@waycraft/waycraft/rpc";
import { tracing } from "../../otel/sdk.ts";
import { loopbackCertificate, openssl } from "../../support/certificate.ts";
import { latch } from "../../support/fake_time.ts";
import { freePort, testNeeding } from "../../support/peers.ts";
import { fail, through } from "../../support/routes.ts";
import {
  aborted,
  chat,
  echo,
  failsWith,
  from,
  gather,
  peek,
  say,
  spell,
  WAYS,
  withRoutes,
  withServer,
} from "../serving.ts";

const texts = ({ bodies }) => bodies.map(({ text }) => text);
const [a, b] = [{ text: "a" }, { text: "b" }];
const send = (body, method, options) => through([body], (r) => r.to(rpc(method, options)));

test("the destination calls every kind of method, on every protocol", () =>
  withServer({}, async ({ url: baseUrl }) => {
    for (const way of WAYS) {
      const to = (method) => rpc(method, { baseUrl, ...way });
      const run = await through(
        [{ text: "ab" }],
        (r) => r.to(to(say)).to(to(spell)).split(({ body }) => body).aggregate().to(to(gather)),
      );
      assert.deepEqual([texts(run), run.errors], [["ab"], []]);
    }
    const run = await through(
      [[a, b]],
      (r) => r.to(rpc(chat, { baseUrl })).split(({ body }) => body),
    );
    assert.deepEqual(texts(run), ["A", "B"]);
  }));

test("a slow reader gets all of a stream that came at once, from a server that is stopping", () => {
  const [entered, gate] = [latch(), latch()];
  const burst = async function* () {
    entered.open();
    await gate;
    for (const letter of "abc") yield { text: letter.repeat(2000) };
  };
  return withServer({ services: [echo({ spell: burst })] }, async ({ url: baseUrl, server }) => {
    const stopped = entered.then(() => (gate.open(), server.stop()));
    const run = await through(
      [a],
      (r) =>
        r.to(rpc(spell, { baseUrl, protocol: "grpc" })).split(({ body }) => body)
          .transform(({ text }) => stopped.then(() => ({ text: text[0] }))),
    );
    assert.deepEqual([texts(run), run.errors], [["a", "b", "c"], []]);
  });
});

testNeeding(openssl, "openssl")("it trusts tls.ca, and shows its own certificate", () => {
  const { ca, cert, key } = loopbackCertificate();
  return withServer({ tls: { cert, key, clientCa: ca } }, async ({ url: baseUrl }) => {
    for (const protocol of ["connect", "grpc"]) {
      const trusting = await send(a, say, { baseUrl, protocol, tls: { ca, cert, key } });
      assert.deepEqual(texts(trusting), ["a"]);
      const empty = await send({}, say, { baseUrl, protocol, tls: { ca, cert, key } });
      assert.deepEqual([texts(empty), empty.errors], [[""], []]);
      const wary = await send(a, say, { baseUrl, protocol, tls: { cert, key } });
      assert.match(wary.errors[0].message, /certificate/i);
    }
  });
});

test("gRPC's codes become Waycraft's, with what retry() needs", () => {
  const refuse = ({ count }) =>
    Promise.reject(new ConnectError("No", count, { "set-cookie": "s3" }));
  return withServer({ services: [echo({ say: refuse })] }, async ({ url: baseUrl }) => {
    const expected = {
      InvalidArgument: "RC5002 false",
      DeadlineExceeded: "RC5011 false",
      NotFound: "RC5014 false",
      AlreadyExists: "RC5001 false",
      PermissionDenied: "RC5015 false",
      Internal: "RC5001 true",
      ResourceExhausted: "RC5013 true",
      Unavailable: "RC5010 true",
      Aborted: "RC5001 true",
      Unauthenticated: "RC5012 false",
    };
    const bodies = Object.keys(expected).map((name) => ({ count: Code[name] }));
    const { errors } = await through(bodies, (r) => r.to(rpc(say, { baseUrl, protocol: "grpc" })));
    assert.deepEqual(errors.map((e) => `${e.code} ${e.retryable}`), Object.values(expected));
    assert.deepEqual(errors[2].details, { status: "not_found", grpcCode: 5 });
    assert.match(errors[2].message, /EchoService\/Say at 127.0.0.1:\d+ failed with not_found: No/);
    assert.ok(!Object.keys(errors[0].cause).includes("metadata"));
  });
});

test("a server that is not there is RC5010, which can be retried", async () => {
  const baseUrl = `http://127.0.0.1:${await freePort()}`;
  for (const [method, protocol] of [[say, "connect"], [say, "grpc"], [spell, "grpc"]]) {
    const { errors: [error] } = await send(a, method, { baseUrl, protocol });
    assert.deepEqual([error.code, error.retryable], ["RC5010", true]);
  }
});

test("a body that does not fit, and a reply that is too large, fail by name", () =>
  withServer({}, async ({ url: baseUrl }) => {
    for (const method of [say, spell, gather]) {
      const { errors } = await send({ count: "2" }, method, { baseUrl });
      assert.match(errors[0].message, /The body does not fit lab.v1.Note: count must be a whole/);
    }
    const { errors } = await send({ text: "x".repeat(200) }, say, { baseUrl, readMaxBytes: 100 });
    assert.deepEqual([errors[0].code, errors[0].retryable], ["RC6004", false]);
  }));

test("an upload that fails midway is never taken for a whole one", async () => {
  for (const way of WAYS) {
    const [got, ended] = [latch(), latch()];
    const upload = async (requests) => {
      try {
        for await (const _ of requests) got.open();
        ended.open("whole");
      } catch {
        ended.open("cut");
      }
    };
    const body = (async function* () {
      yield a;
      await got;
      fail("the file is torn");
    })();
    await withServer({ services: [echo({ gather: upload })] }, async ({ url: baseUrl }) => {
      const { errors } = await send(body, gather, { baseUrl, ...way });
      assert.deepEqual([errors[0].message, await ended], ["the file is torn", "cut"], way.protocol);
    });
  }
});

test("headers and timeoutMs reach the server, and timeout() ends the call", () => {
  const peek_ = (_, { requestHeader, timeoutMs }) => ({
    text: requestHeader.get("x-text"),
    count: timeoutMs(),
  });
  const services = [echo({ peek: peek_, say: (_, { signal }) => aborted(signal) })];
  return withServer({ services }, async ({ url: baseUrl }) => {
    const headers = ({ body }) => ({ "x-text": body.text, "x-none": undefined });
    const { bodies: [{ text, count }] } = await send(a, peek, { baseUrl, headers, timeoutMs: 6e5 });
    assert.ok(text === "a" && count > 0 && count <= 6e5);
    const timed = await through([a], (r) => r.timeout(30).to(rpc(say, { baseUrl })));
    const late = await send(a, say, { baseUrl, timeoutMs: 30 });
    assert.deepEqual([timed.errors[0].code, late.errors[0].code], ["RC5011", "RC5011"]);
  });
});

test("the default interceptors work on the destination", () => {
  let calls = 0;
  const flaky = (note) =>
    ++calls < 3 ? Promise.reject(new ConnectError("", Code.Unavailable)) : note;
  return withServer({ services: [echo({ say: flaky })] }, async ({ url: baseUrl }) => {
    const errorHandler = { logErrors: false };
    const interceptors = createDefaultInterceptors({ errorHandler, retry: { initialDelay: 0 } });
    const run = await through([a, { count: -1 }], (r) => r.to(rpc(say, { baseUrl, interceptors })));
    assert.deepEqual([texts(run), run.errors[0].code, calls], [["a"], "RC5002", 3]);
  });
});

test("a stream that nobody reads is closed, and one that is handed on stays open", async () => {
  let closed, gate;
  const endless = async function* (note, { signal }) {
    aborted(signal).then(closed.open);
    yield note;
    await Promise.race([gate, closed]);
    yield b;
  };
  await withServer({ services: [echo({ spell: endless })] }, async ({ url: baseUrl }) => {
    const routes = [
      craft().from(direct("open")).to(rpc(spell, { baseUrl })),
      from(say).to(direct("open")).transform(() => a),
      from(spell).to(direct("open")),
    ];
    await withRoutes(routes, async ({ client }) => {
      [closed, gate] = [latch(), latch()];
      await client().say({});
      await closed;
      [closed, gate] = [latch(), latch()];
      const heard = [];
      for await (const { text } of client().spell(a)) gate.open(heard.push(text));
      assert.deepEqual(heard, ["a", "b"]);
      [closed, gate] = [latch(), latch()];
      for await (const _ of client().spell(a)) break;
      await closed;
    });
  });
});

test("one trace spans an RPC hop, with its tracestate", async () => {
  const { tracerProvider, spans, pathOf, named } = tracing();
  const config = { plugins: [otelPlugin({ tracerProvider, metricsPath: false })] };
  const traceId = "4bf92f3577b34da6a3ce929d0e0e4736";
  await withRoutes(from(say), async ({ url: baseUrl }) => {
    const front = context().with(config)
      .routes(craft().id("front").from(direct("in")).to(rpc(say, { baseUrl, protocol: "grpc" })))
      .build();
    const traceparent = `00-${traceId}-00f067aa0ba902b7-01`;
    await front.send("in", a, { traceparent, tracestate: "shop=7" }).finally(() => front.stop());
  }, { config });
  const served = named("process say");
  assert.equal(pathOf(served), "process front > send rpc > process say");
  assert.deepEqual([...new Set(spans().map((span) => span.spanContext().traceId))], [traceId]);
  assert.equal(served.spanContext().traceState.get("shop"), "7");
  assert.deepEqual([served.kind, named("send rpc").kind], [1, 2]);
});

test("a call whose kept-alive connection is dropped fails at once, and is not sent again", async () => {
  const seen = [];
  const server = createServer(async (request, response) => {
    const body = await text(request);
    seen.push(JSON.parse(body).text);
    if (seen.length === 2) request.socket.destroy();
    else response.setHeader("content-type", "application/json").end(body);
  });
  let connections = 0;
  server.on("connection", () => connections++);
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  try {
    const baseUrl = `http://127.0.0.1:${server.address().port}`;
    const to = rpc(say, { baseUrl, useBinaryFormat: false, timeoutMs: 10_000 });
    const run = await through([a, b, { text: "c" }, { text: "d" }], (r) => r.to(to));
    assert.deepEqual([texts(run), run.errors.map((e) => e.retryable)], [[..."acd"], [true]]);
    assert.deepEqual([seen, connections], [[..."abcd"], 2]);
  } finally {
    server.closeAllConnections();
    server.close();
  }
});

test("a credential that the server quotes is hidden from the route's own caller", () => {
  const refuse = (_, { requestHeader }) => {
    throw new ConnectError(`${requestHeader.get("x-api-key")} is not valid`, Code.InvalidArgument);
  };
  return withServer({ services: [echo({ say: refuse, spell: refuse })] }, ({ url: baseUrl }) => {
    const options = { baseUrl, headers: { "x-api-key": "hunter22" } };
    const routes = [from(say).to(rpc(say, options)), from(peek).to(rpc(spell, options))];
    return withRoutes(routes, async ({ client }) => {
      for (const name of ["say", "peek"]) {
        await failsWith(client()[name](a), "InvalidArgument", /: \[redacted\] is not valid$/);
      }
      const { errors: [error] } = await send(a, say, options);
      assert.doesNotMatch(inspect(error), /hunter22/);
    });
  });
});
