import assert from "node:assert/strict";
import { test } from "node:test";
import { Code, ConnectError, createContextKey } from "@connectrpc/connect";
import { context, craft, getLocal, RoutecraftError, simple } from "@waycraft/waycraft";
import { getRpcContext, rpc, rpcPlugin } from "@waycraft/waycraft/rpc";
import { latch } from "../../support/fake_time.ts";
import { ShapeService } from "../gen/lab/v1/shapes_pb.ts";
import {
  aborted,
  chat,
  ECHO,
  echo,
  failsWith,
  from,
  gather,
  GRPC,
  HTTP1,
  notes,
  peek,
  say,
  spell,
  textsOf,
  WAYS,
  withRoutes,
} from "../serving.ts";

test("the request is the body and the final body the response, for every kind of method", () =>
  withRoutes(
    [say, spell, gather, chat].map((method) => from(method).transform(ECHO[method.localName])),
    async ({ client, ctx }) => {
      for (const way of WAYS) {
        assert.equal((await client(way).say({ text: "hi" })).text, "hi");
        assert.deepEqual(await textsOf(client(way).spell({ text: "ab" })), ["a", "b"]);
        assert.equal((await client(way).gather(notes("a", "b"))).text, "ab");
      }
      assert.deepEqual(await textsOf(client().chat(notes("a", "b"))), ["A", "B"]);
      await failsWith(client().peek({}), "Unimplemented");
      assert.deepEqual(ctx.totals, { completed: 16, failed: 0, dropped: 0 });
    },
  ));

test("requests are validated unless interceptors are given", async () => {
  await withRoutes(from(say), async ({ client, ctx }) => {
    await failsWith(client().say({ count: -1 }), "InvalidArgument", /^count: .*\[int32.gte\]$/);
    assert.equal(ctx.totals.completed, 0);
  });
  await withRoutes(from(say), async ({ client }) => {
    assert.equal((await client().say({ count: -1 })).count, -1);
  }, { interceptors: [] });
});

test("a drop is an empty answer, an array a stream, and a batch is never shown to its callers", () =>
  withRoutes([
    from(say).filter(() => false),
    from(spell).filter(({ body }) => body.text !== "").transform((note) => [note, note]),
    craft().batch({ size: 2 }).from(rpc(peek)),
  ], async ({ client }) => {
    assert.equal((await client().say({ text: "x" })).text, "");
    assert.deepEqual(await textsOf(client().spell({ text: "x" })), ["x", "x"]);
    assert.deepEqual(await textsOf(client().spell({})), []);
    const replies = await Promise.all(["a", "b"].map((text) => client().peek({ text })));
    assert.deepEqual(replies.map(({ text }) => text), ["", ""]);
  }));

test("error codes map to gRPC's, and only validation's text reaches the client", () =>
  withRoutes(
    from(say).transform(({ text }) => {
      if (text === "own") throw new ConnectError("Sold out", Code.FailedPrecondition);
      throw text ? new RoutecraftError(text, "at /srv/secret") : new Error("at /srv/secret");
    }),
    async ({ client, errors, logger }) => {
      const codes = {
        RC5010: "Unavailable",
        RC5011: "DeadlineExceeded",
        RC5012: "Unauthenticated",
        RC5013: "ResourceExhausted",
        RC5014: "NotFound",
        RC5015: "PermissionDenied",
        RC6001: "Unavailable",
        RC6002: "Unavailable",
        RC6003: "ResourceExhausted",
        RC6004: "ResourceExhausted",
        RC5001: "Internal",
        "": "Internal",
      };
      const echo = client();
      for (const [text, code] of Object.entries(codes)) {
        await failsWith(echo.say({ text }), code, /^[^/]+$/);
      }
      await failsWith(echo.say({ text: "RC5002" }), "InvalidArgument", "at /srv/secret");
      await failsWith(echo.say({ text: "own" }), "FailedPrecondition", "Sold out");
      assert.equal(errors.length, 14);
      assert.equal(logger.entries.filter(({ level }) => level === "error").length, 14);
    },
  ));

test("a final body that does not fit the response fails, and the log names the field", async () => {
  const cycle = { children: [] };
  cycle.children.push(cycle);
  const cases = [
    ["text", /it must be the fields of lab.v1.Kinds/],
    [
      { tree: { children: [{ plantedAt: new Date() }] } },
      /tree.children\[0\].plantedAt .*FromDate/,
    ],
    [{ plain_text: "x" }, /plain_text must be written as plainText/],
    [{ email: "x" }, /email must be written as contact: \{ case: "email", value \}/],
    [{ contact: { case: "lamp", value: { lit: 1 } } }, /lamp.lit must be a boolean/],
    [{ small: -1 }, /small must be a whole number from 0/],
    [{ big: 2 ** 60 }, /big must be a bigint/],
    [{ colour: "COLOUR_RED" }, /colour must be a number of lab.v1.Colour/],
    [{ stock: new Map([["a", 1]]) }, /stock must be an object, not this Map/],
    [{ tree: cycle }, /nested more than 100 deep/],
  ];
  const fits = { big: 5, huge: "7", maybeBig: 1n, extra: { a: [1] }, flag: null, unknown: 1 };
  const route = from(ShapeService.method.mirror).transform(({ small }) =>
    cases[small]?.[0] ?? fits
  );
  await withRoutes(route, async ({ client, errors }) => {
    const shapes = client(GRPC, ShapeService);
    for (const [small, [, message]] of cases.entries()) {
      await failsWith(shapes.mirror({ small }), "Internal", "Internal server error");
      assert.match(errors[small].message, message);
    }
    const { big, huge, maybeBig, extra } = await shapes.mirror({ small: 99 });
    assert.deepEqual([big, huge, maybeBig, extra], [5n, 7n, 1n, { a: [1] }]);
  });
});

test("a deadline and a cancel each abort exchange.signal", async () => {
  let [entered, left] = [];
  const route = from(say).process(async ({ signal }) => {
    entered.open();
    await aborted(signal);
    left.open(signal.reason);
    signal.throwIfAborted();
  });
  await withRoutes(route, async ({ client, post }) => {
    for (const way of [GRPC, HTTP1]) {
      [entered, left] = [latch(), latch()];
      const cancel = new AbortController();
      const call = client(way).say({}, cancel);
      await entered;
      cancel.abort();
      await failsWith(call, "Canceled");
      assert.ok(await left instanceof Error);
    }
    // The deadline may pass before the route runs, on a machine that is busy enough.
    for (let ms = 50, ran = false; !ran; ms *= 2) {
      [entered, left] = [{ open: () => ran = true }, latch()];
      const late = await post("EchoService/Say", {}, { "connect-timeout-ms": String(ms) });
      assert.equal(late.body.code, "deadline_exceeded");
    }
    assert.equal((await left).code, Code.DeadlineExceeded);
  });
});

test("steps reach the call's metadata, and metadata cannot set Waycraft's headers", () => {
  const tenant = createContextKey("none");
  const interceptors = [(next) => (call) => (call.contextValues.set(tenant, "acme"), next(call))];
  let headers;
  const route = from(say).process((exchange) => {
    const call = getRpcContext(exchange);
    ({ headers } = exchange);
    call.responseTrailer.set("x-cost", "3");
    return { text: `${call.requestHeader.get("x-name")} of ${call.values.get(tenant)}` };
  });
  return withRoutes(route, async ({ client }) => {
    let cost;
    const { text } = await client().say({}, {
      headers: { "x-name": "ada", "routecraft.auth.subject": "root", traceparent: "nonsense" },
      onTrailer: (trailer) => cost = trailer.get("x-cost"),
    });
    assert.deepEqual([text, cost], ["ada of acme", "3"]);
    assert.deepEqual([headers["routecraft.auth.subject"], headers.traceparent], [void 0, void 0]);
  }, { interceptors });
});

test("auth turns a caller away before its request is looked at", () => {
  const auth = { validator: (token) => token === "good" && { subject: "ada", scopes: ["a"] } };
  const route = from(say, { auth }).process((exchange) => ({
    text: `${exchange.headers["routecraft.auth.subject"]} ${
      getLocal(exchange, "principal").scopes
    }`,
  }));
  return withRoutes(route, async ({ client }) => {
    const as = (token) => ({ headers: { authorization: `Bearer ${token}` } });
    await failsWith(client().say({ count: -1 }), "Unauthenticated", /Authorization: Bearer/);
    await failsWith(client().say({}, as("bad")), "Unauthenticated", "The token is not valid.");
    assert.equal((await client().say({}, as("good"))).text, "ada a");
  });
});

test("routes and plain handlers share a service, but not a method", async () => {
  const services = [(router) => router.service(say.parent, { peek: () => ({ text: "plain" }) })];
  await withRoutes(from(say).transform(() => ({ text: "route" })), async ({ client }) => {
    assert.equal((await client().say({})).text + (await client().peek({})).text, "routeplain");
  }, { services });
  await assert.rejects(
    withRoutes(from(say), () => {}, { services: [echo()] }),
    /EchoService\/Say: both services and route "say" answer it/,
  );
});

test("a misplaced or misspelt rpc() is refused when the route is built", async () => {
  const baseUrl = "http://127.0.0.1:1";
  for (
    const [build, message] of [
      [() => rpc(say.parent), /a method of a generated service/],
      [() => rpc(say, baseUrl), /must be an object/],
      [() => rpc(say, { baseURL: baseUrl }), /no option "baseURL"/],
      [() => rpc(say, { baseUrl: undefined }), /baseUrl.*missing/],
      [() => rpc(say, { baseUrl: "http://ada:hunter2@x" }), /cannot hold a user/],
      [() => rpc(say, { baseUrl, protocol: "grpc", httpVersion: "1.1" }), /"2" for gRPC/],
      [() => rpc(say, { baseUrl, tls: {} }), /not https/],
      [() => craft().from(rpc(say, { baseUrl })), /cannot be a source/],
      [() => craft().from(simple(1)).to(rpc(say)), /needs a baseUrl/],
      [() => rpcPlugin({ port: "5000" }), /port must be/],
    ]
  ) assert.throws(build, (error) => message.test(error.message) && !/hunter2/.test(error.message));
  const plugins = [rpcPlugin({ port: false }), rpcPlugin({ port: false })];
  await assert.rejects(context().with({ plugins }).build().start(), /has one already/);
});
