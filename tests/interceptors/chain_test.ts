import assert from "node:assert/strict";
import { once } from "node:events";
import http2 from "node:http2";
import { test } from "node:test";
import { ViolationsSchema } from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import { Code, ConnectError, createClient } from "@connectrpc/connect";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import * as made from "@waycraft/waycraft/interceptors";
import { createHealthcheckManager, Healthcheck } from "@waycraft/waycraft/rpc";
import { destroyLateOnDeno, Health } from "../rpc/internals.ts";
import {
  all,
  echo,
  failsWith,
  streamOf,
  textsOf,
  WAYS,
  withClients,
  withServer,
} from "../rpc/serving.ts";
import { turns, withFakeTime } from "../support/fake_time.ts";
import { clientOf, failing, SIDES } from "./chain.ts";

const { createDefaultInterceptors, createErrorHandlerInterceptor, createMethodFilterInterceptor } =
  made;
const errorHandler = { logErrors: false };

test("the default chain has seven, and the fallback is the eighth once it has a handler", () => {
  assert.equal(createDefaultInterceptors().length, 7);
  assert.equal(createDefaultInterceptors({ fallback: { handler: () => ({}) } }).length, 8);
  assert.equal(
    createDefaultInterceptors({ retry: false, validation: false, timeout: true }).length,
    5,
  );
});

test("its order: a timeout spans the retries, which the breaker counts as one call", () =>
  withFakeTime(async (time) => {
    const [say, codes] = [failing(), []];
    const chain = createDefaultInterceptors({
      errorHandler: { onError: ({ code }) => codes.push(Code[code]) },
      timeout: { duration: 500 },
      bulkhead: { capacity: 1, queueSize: 0 },
      circuitBreaker: { threshold: 2 },
    });
    const client = clientOf("router", chain, { say });
    const retrying = client.say({ text: "Unavailable" });
    await turns();
    await failsWith(client.say({ count: -1 }), "ResourceExhausted");
    await time.finish(failsWith(retrying, "DeadlineExceeded"));
    assert.equal(say.calls, 2);
    await failsWith(client.say({ text: "Internal" }), "Internal");
    await failsWith(client.say({ count: -1 }), "Unavailable", /Circuit breaker/);
    assert.deepEqual(codes, ["ResourceExhausted", "DeadlineExceeded", "Internal", "Unavailable"]);
  }));

for (const side of SIDES) {
  test(`validation names the field and the rule, and no fallback hides it (${side})`, async () => {
    const say = failing();
    const chain = createDefaultInterceptors({ errorHandler, fallback: { handler: () => ({}) } });
    const client = clientOf(side, chain, { say });
    for (let round = 0; round < 7; round++) {
      const error = await failsWith(
        client.say({ count: -1 }),
        "InvalidArgument",
        /^count: .+ \[int32.gte\]$/,
      );
      assert.equal(error.findDetails(ViolationsSchema)[0].violations[0].ruleId, "int32.gte");
    }
    await failsWith(client.gather(streamOf([{}, { count: -1 }])), "InvalidArgument");
    await client.say({});
    assert.equal(say.calls, 1);
  });
}

test("the error handler tells the client little, and onError everything", async () => {
  const serverDetails = { query: "select" };
  const errors = {
    unknown: new Error("password=hunter2"),
    text: "a thrown string",
    coded: Object.assign(new Error("from a driver"), { code: 5 }),
    split: Object.assign(new Error("row 7"), { code: 9, clientMessage: "Not now", serverDetails }),
    odd: Object.assign(new Error("row 8"), { code: 404, clientMessage: "Gone", serverDetails }),
    meant: new ConnectError("No such order", Code.NotFound),
  };
  const say = ({ text }) => Promise.reject(errors[text]);
  const spell = async function* (note) {
    yield note;
    await say(note);
  };
  for (const includeStackTrace of [true, false]) {
    const told = [];
    const onError = (info) => told.push(info);
    const client = clientOf("router", [
      createErrorHandlerInterceptor({ onError, includeStackTrace }),
    ], { say, spell });
    for (const text of ["unknown", "text", "coded"]) {
      const error = await failsWith(client.say({ text }), "Internal", "Internal server error");
      assert.deepEqual(error.details, []);
    }
    await failsWith(all(client.spell({ text: "split" })), "FailedPrecondition", "Not now");
    await failsWith(client.say({ text: "odd" }), "Internal", "Gone");
    await failsWith(client.say({ text: "meant" }), "NotFound", "No such order");
    assert.deepEqual(told.map(({ code }) => code), [13, 13, 13, 9, 13, 5]);
    assert.equal(told[0].error, errors.unknown);
    assert.equal(told[3].serverDetails, serverDetails);
    assert.equal(told[0].stack, includeStackTrace ? errors.unknown.stack : undefined);
  }
});

test("a fallback's answer is a whole response on every protocol, on any connect-es server", async () => {
  const text = "x".repeat(5000);
  const fallback = made.createFallbackInterceptor({
    handler: () => ({ text }),
    skipStreaming: false,
  });
  const refuse = () => failing()({ text: "Unavailable" });
  const routes = echo({ say: refuse, spell: refuse });
  await withServer({ services: [routes], interceptors: [fallback] }, async ({ client }) => {
    const foreign = http2.createServer(connectNodeAdapter({ routes, interceptors: [fallback] }));
    await once(foreign.on("session", destroyLateOnDeno).listen(0, "127.0.0.1"), "listening");
    await withClients(`http://127.0.0.1:${foreign.address().port}`, async (other) => {
      const overHttp2 = WAYS.filter(({ httpVersion }) => httpVersion === "2");
      for (
        const each of [
          ...WAYS.map((way) => client(way)),
          ...overHttp2.map((way) => other.client(way)),
        ]
      ) {
        assert.equal((await each.say({})).text, text);
        assert.deepEqual(await textsOf(each.spell({})), [text]);
      }
    }).finally(() => foreign.close());
  });
});

test("the serializer sets the form of JSON, also from within a method filter", async () => {
  const strict = made.createSerializerInterceptor({
    alwaysEmitImplicit: false,
    ignoreUnknownFields: false,
  });
  const interceptors = [
    ...createDefaultInterceptors({ errorHandler }),
    createMethodFilterInterceptor({ "lab.v1.EchoService/Peek": [strict] }),
  ];
  const protocols = [Healthcheck({ manager: createHealthcheckManager() })];
  await withServer({ interceptors, protocols }, async ({ post, url }) => {
    assert.deepEqual((await post("EchoService/Say", { odd: 1 })).body, { text: "", count: 0 });
    assert.deepEqual((await post("EchoService/Peek", {})).body, {});
    assert.equal((await post("EchoService/Peek", { odd: 1 })).body.code, "invalid_argument");
    const health = await fetch(`${url}/grpc.health.v1.Health/Check`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: '{"service":"lab.v1.EchoService"}',
    });
    assert.deepEqual(await health.json(), {});
  });
});

test("the logger tells each call's start and end, without its message or health checks", async () => {
  const lines = [];
  const logger = (...entry) => lines.push(JSON.stringify(entry));
  const health = (router) => router.service(Health, { check: () => ({}) });
  const client = clientOf(
    "router",
    [made.createLoggerInterceptor({ logger })],
    { say: failing() },
    health,
  );
  await createClient(Health, client.transport).check({});
  await failsWith(client.say({ text: "NotFound" }), "NotFound");
  await all(client.spell({ text: "hunter2" }));
  assert.deepEqual(lines.map((line) => JSON.parse(line)[0].replace(/[\d.]+ ms/, "N ms")), [
    "RPC lab.v1.EchoService/Say request",
    "RPC lab.v1.EchoService/Say response: not_found in N ms",
    "RPC lab.v1.EchoService/Spell request",
    "RPC lab.v1.EchoService/Spell response: ok in N ms",
  ]);
  assert.doesNotMatch(lines.join(), /hunter2/);
});

test("the method filter runs every match, from the general to the exact", async () => {
  const seen = [];
  const noting = (name) => (next) => (call) => (seen.push(name), next(call));
  const client = clientOf("transport", [createMethodFilterInterceptor({
    "lab.v1.EchoService/Say": [noting("say 1"), noting("say 2")],
    "lab.v1.EchoService/*": [noting("echo")],
    "lab.v1.Other/*": [noting("other")],
    "*": [noting("all")],
  })]);
  await client.say({});
  await client.peek({});
  assert.deepEqual(seen, ["all", "echo", "say 1", "say 2", "all", "echo"]);
});

test("bad options are refused when an interceptor is made", () => {
  for (
    const [name, options, message] of [
      ["Timeout", { duration: 0 }, /duration must be/],
      ["Bulkhead", { size: 1 }, /no option "size"/],
      ["CircuitBreaker", { threshold: 1.5 }, /threshold must be/],
      ["Retry", { retryableCodes: ["unavailable"] }, /Code.Unavailable/],
      ["Logger", { level: "loud" }, /level must be/],
      ["MethodFilter", { "lab.v1.EchoService": [] }, /is not a pattern/],
      ["MethodFilter", { "*": () => {} }, /an array of interceptors/],
    ]
  ) assert.throws(() => made[`create${name}Interceptor`](options), { code: "RC5003", message });
  assert.throws(() => createDefaultInterceptors({ fallback: true }), /handler must be a function/);
  assert.throws(() => createDefaultInterceptors({ validation: {} }), /true or false/);
});
