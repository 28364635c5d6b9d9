import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { test } from "node:test";
import { Code, ConnectError } from "@connectrpc/connect";
import { compressionGzip } from "@connectrpc/connect-node";
import { createServer } from "@waycraft/waycraft/rpc";
import { loopbackCertificate, openssl } from "../../support/certificate.ts";
import { latch } from "../../support/fake_time.ts";
import { testNeeding, until } from "../../support/peers.ts";
import { ShapeService } from "../gen/lab/v1/shapes_pb.ts";
import {
  aborted,
  all,
  echo,
  failsWith,
  GRPC,
  HTTP1,
  notes,
  say,
  silently,
  textsOf,
  WAYS,
  withServer,
} from "../serving.ts";

async function checkEveryKind(client, { httpVersion }) {
  assert.equal((await client.say({ text: "hi" })).text, "hi");
  assert.deepEqual(await textsOf(client.spell({ text: "abc" })), ["a", "b", "c"]);
  assert.equal((await client.gather(notes("a", "b"))).text, "ab");
  if (httpVersion !== "2") return;
  // The second note is sent only once the first is answered, which takes both ways at once.
  const answered = latch();
  const heard = [];
  const talk = async function* () {
    yield { text: "a" };
    await answered;
    yield { text: "b" };
  };
  for await (const { text } of client.chat(talk())) answered.open(heard.push(text));
  assert.deepEqual(heard, ["A", "B"]);
}

test("one port serves every protocol and kind of method, over HTTP/1.1 and HTTP/2", () =>
  withServer({}, async ({ client, post, url }) => {
    for (const way of WAYS) await checkEveryKind(client(way), way);
    assert.deepEqual((await post("EchoService/Say", { text: "hi" })).body, { text: "hi" });
    const query = `encoding=json&message=${encodeURIComponent('{"count":2}')}`;
    const got = await fetch(`${url}/lab.v1.EchoService/Peek?${query}`);
    assert.deepEqual(await got.json(), { count: 2 });
  }));

const withTls = testNeeding(openssl, "openssl");

withTls("the same holds over TLS", () => {
  const { ca, cert, key } = loopbackCertificate();
  return withServer({ tls: { cert, key } }, async ({ client, url }) => {
    assert.match(url, /^https:\/\/127\.0\.0\.1:\d+$/);
    for (const way of WAYS) await checkEveryKind(client({ ...way, nodeOptions: { ca } }), way);
  });
});

withTls("clientCa turns away a client with no certificate", () => {
  const { ca, cert, key } = loopbackCertificate();
  let calls = 0;
  const services = [echo({ say: () => ({ count: ++calls }) })];
  return withServer({ services, tls: { cert, key, clientCa: ca } }, async ({ client }) => {
    for (const way of [GRPC, HTTP1]) {
      await assert.rejects(client({ ...way, nodeOptions: { ca } }).say({ text: "a" }));
      await client({ ...way, nodeOptions: { ca, cert, key } }).say({ text: "a" });
    }
    assert.equal(calls, 2);
  });
});

test("a message over readMaxBytes is refused by name, also when it is compressed", () =>
  withServer({ readMaxBytes: 2000 }, async ({ client }) => {
    const text = "x".repeat(100_000);
    for (const way of WAYS) {
      for (const sendCompression of [undefined, compressionGzip]) {
        const echo = client({ ...way, sendCompression });
        await failsWith(echo.say({ text }), "ResourceExhausted", /readMaxBytes 2000/);
        assert.equal((await echo.say({ text: text.slice(0, 1900) })).text.length, 1900);
      }
    }
  }));

test("the limit is 4 MiB unless it is set", () =>
  withServer({}, async ({ client }) => {
    const call = client().say({ text: "x".repeat(4 * 1024 * 1024) });
    await failsWith(call, "ResourceExhausted", /readMaxBytes 4194304/);
  }));

test("bad requests get their status, and the server goes on", () =>
  withServer({}, async ({ client, post, server }) => {
    await failsWith(client(GRPC, ShapeService).grow({}), "Unimplemented");
    assert.equal((await post("EchoService/Shout", {})).status, 404);
    assert.equal((await post("EchoService/Say", "{")).body.code, "invalid_argument");
    assert.equal((await post("EchoService/Say", {}, { "content-type": "text/plain" })).status, 415);
    for (
      const text of ["GET / HTTP/1.0\r\n\r\n", "GET / HTTP/1.1\r\nHost: [\r\n\r\n", "\0\0\0\0\r\n"]
    ) {
      const socket = connect(server.address.port, "127.0.0.1");
      socket.write(text);
      assert.match(String(await once(socket, "data")), /^HTTP\/1.1 400/);
      socket.destroy();
    }
    await once(connect(server.address.port, "127.0.0.1").end("PR").resume(), "close");
    assert.equal((await client().say({ text: "still" })).text, "still");
  }));

test("with no interceptor, errors still show nothing internal", () => {
  const errors = {
    plain: new Error("db at 10.0.0.7 is down"),
    meant: new ConnectError("Taken: 5%3A, é", Code.AlreadyExists),
    split: Object.assign(new Error("row 7"), { code: 7, clientMessage: "No", serverDetails: {} }),
  };
  const say = ({ text }) => Promise.reject(errors[text]);
  const spell = async function* (note) {
    yield note;
    await say(note);
  };
  return withServer({ services: [echo({ say, spell })] }, async ({ client }) => {
    for (const call of [client().say, (note) => all(client(HTTP1).spell(note))]) {
      await failsWith(call({ text: "plain" }), "Internal", "Internal server error");
      await failsWith(call({ text: "meant" }), "AlreadyExists", "Taken: 5%3A, é");
      await failsWith(call({ text: "split" }), "PermissionDenied", "No");
    }
  });
});

test("a service's own interceptors run inside the server's, not in their place", () => {
  const seen = [];
  const noting = (name) => (next) => (call) => (seen.push(name), next(call));
  const services = [
    echo({}, { interceptors: [noting("service")] }),
    (router) => router.rpc(say, () => ({ text: "own" }), { interceptors: [noting("method")] }),
  ];
  return withServer({ services, interceptors: [noting("server")] }, async ({ client }) => {
    await client().peek({});
    assert.equal((await client().say({})).text, "own");
    assert.deepEqual(seen, ["server", "service", "server", "method"]);
  });
});

test("past maxPending a call is refused by name, until a place is free", () => {
  const [entered, gate] = [latch(), latch()];
  const services = [echo({ say: () => (entered.open(), gate) })];
  return withServer({ services, maxPending: 1 }, async ({ client }) => {
    const echo = client();
    const first = echo.say({});
    await entered;
    await failsWith(echo.peek({}), "ResourceExhausted", /maxPending, which is 1/);
    gate.open({});
    await first;
    await until("a free place", () => echo.peek({}).catch(() => false));
  });
});

test("a deadline is answered even if the handler ignores it, and a hang-up aborts its signal", async () => {
  const [gate, entered, left] = [latch(), latch(), latch()];
  const peek = (_, { signal }) => (entered.open(), aborted(signal).then(left.open));
  await withServer({ services: [echo({ say: () => gate, peek })] }, async ({ client, post }) => {
    const late = await post("EchoService/Say", {}, { "connect-timeout-ms": "20" });
    assert.equal(late.body.code, "deadline_exceeded");
    gate.open({});
    const cancel = new AbortController();
    const call = client(HTTP1).peek({}, { signal: cancel.signal });
    await entered;
    cancel.abort();
    await failsWith(call, "Canceled");
    await left;
  });
});

test("an HTTP/1.1 connection is kept for the next call", () =>
  withServer({}, async ({ server }) => {
    const socket = connect(server.address.port, "127.0.0.1").setEncoding("utf8");
    const chunks = socket[Symbol.asyncIterator]();
    for (const count of [1, 2, 3]) {
      const query = `encoding=json&message=${encodeURIComponent(JSON.stringify({ count }))}`;
      socket.write(`GET /lab.v1.EchoService/Peek?${query} HTTP/1.1\r\nHost: here\r\n\r\n`);
      for (let text = ""; !text.endsWith(`{"count":${count}}`);) {
        const { done, value } = await chunks.next();
        assert.equal(done, false);
        text += value;
      }
    }
    socket.destroy();
  }));

test("a connection that carries no call is closed after idleTimeoutMs", () =>
  withServer({ idleTimeoutMs: 30 }, async ({ server }) => {
    for (const text of ["", "POST /lab.v1.EchoService/Say HTTP/1.1\r\n"]) {
      const socket = connect(server.address.port, "127.0.0.1").resume();
      socket.write(text);
      await once(socket, "close");
      assert.ok(socket.readableEnded);
    }
  }));

test("cors lets only the named origins read", () =>
  withServer({ cors: { origin: ["https://shop.example"] } }, async ({ url, post }) => {
    const allowed = ({ headers }) => headers.get("access-control-allow-origin");
    const [headers, path] = [{ origin: "https://shop.example" }, "EchoService/Say"];
    const preflight = await fetch(`${url}/lab.v1.${path}`, { method: "OPTIONS", headers });
    assert.deepEqual([preflight.status, allowed(preflight)], [204, headers.origin]);
    assert.match(preflight.headers.get("access-control-allow-headers"), /X-Grpc-Web/i);
    const reply = await post(path, {}, headers);
    assert.equal(allowed(reply), headers.origin);
    assert.match(reply.headers.get("access-control-expose-headers"), /Grpc-Status/i);
    assert.equal(allowed(await post(path, {}, { origin: "https://other.example" })), null);
  }));

test("a port in use rejects start() and emits error, with the fix", () =>
  withServer({}, async ({ server }) => {
    const errors = [];
    const second = silently(() => createServer({ port: server.address.port, host: "127.0.0.1" }))
      .on("error", (error) => errors.push(error));
    await assert.rejects(second.start(), /port is in use.*RPC_PORT/);
    assert.deepEqual([errors.map(({ code }) => code), second.address], [["RC5010"], null]);
  }));

test("bad options are refused when the server is made, and no key is quoted", () => {
  for (
    const [options, message] of [
      [{ prot: 1 }, /no option "prot"/],
      [{ port: 70000 }, /port must be/],
      [{ services: [{}] }, /functions that take a router/],
      [{ protocols: [() => {}] }, /Healthcheck\(\)/],
      [{ tls: "hunter2" }, /tls must be \{ cert, key/],
      [{ tls: { cert: "-----BEGIN ", key: "hunter2" } }, /tls.key must be PEM/],
      [{ cors: { origin: "shop.example" } }, /origin must be/],
      [{ shutdown: { timeoutMs: -1 } }, /timeoutMs/],
      [{ services: [(router) => router.rpc(undefined, () => {})] }, /a method of a generated/],
    ]
  ) {
    assert.throws(() => createServer(options), (error) => {
      assert.match(error.message, message);
      return error.code === "RC5003" && !error.message.includes("hunter2");
    });
  }
});
