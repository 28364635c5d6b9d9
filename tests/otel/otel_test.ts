import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { test } from "node:test";
import { SpanKind, SpanStatusCode } from "@opentelemetry/api";
import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import { craft, direct, http, noop, simple } from "@waycraft/waycraft";
import { createEventBus, topic } from "@waycraft/waycraft/bus";
import { otelPlugin } from "@waycraft/waycraft/otel";
import { RedisAdapter } from "@waycraft/waycraft/redis";
import { testContext } from "@waycraft/waycraft/testing";
import { z } from "zod";
import { findProgram, testNeeding, until } from "../support/peers.ts";
import { redisTest, withRedis } from "../support/redis.ts";
import { fail } from "../support/routes.ts";
import { tracing } from "./sdk.ts";

const build = (options, ...routes) =>
  testContext().with({
    plugins: [otelPlugin({ metricsPath: false, ...options })],
    http: { port: 0 },
  }).routes(routes).build();

test("spans nest through splits and calls, and carry failures and retries", async () => {
  const { tracerProvider, spans, pathOf, named } = tracing();
  await build(
    { tracerProvider },
    craft().id("a").from(simple([[1]])).split().to(direct("b")),
    craft().id("b").from(direct("b", { headerSchema: z.strictObject({}) })).retry({
      maxAttempts: 2,
      backoffMs: 0,
    })
      .transform(() => fail("at https://u:hunter2@x.example")),
  ).test();
  assert.equal(
    pathOf(spans()[0]),
    "process a > split > child a > send direct > process b > transform",
  );
  assert.deepEqual(spans().map(({ status }) => status.code), Array(6).fill(SpanStatusCode.ERROR));
  assert.deepEqual(spans()[0].events.map(({ name }) => name), ["retry", "exception"]);
  assert.equal(spans()[0].status.message, "at https://u:[redacted]@x.example");
  const { kind, attributes } = named("process b");
  assert.deepEqual([kind, named("send direct").kind], [SpanKind.CONSUMER, SpanKind.PRODUCER]);
  assert.equal(attributes["messaging.destination.name"], "b");
  assert.equal(
    attributes["messaging.message.conversation_id"],
    named("process a").attributes["messaging.message.id"],
  );
});

test("the context goes out over HTTP and comes back in, and a malformed one starts a trace", async () => {
  const { tracerProvider, spans, pathOf } = tracing();
  let url;
  const t = build(
    { tracerProvider },
    craft().id("caller").from(direct("call")).to(http({ url: () => `${url}/in` })),
    craft().id("server").from(http({ path: "/in", method: "GET" })).transform(() => "ok"),
  );
  t.ctx.on("http:listening", ({ details }) => url = details.url);
  try {
    await t.send("call");
    const traceparent = `00-${"0".repeat(32)}-${"1".repeat(16)}-01`;
    await (await fetch(`${url}/in`, { headers: { traceparent } })).text();
  } finally {
    await t.stop();
  }
  const served = spans().filter(({ name }) => name === "process server");
  assert.deepEqual(served.map(pathOf), [
    "process caller > send http > process server",
    "process server",
  ]);
  assert.deepEqual([served[0].kind, served[1].parentSpanContext], [SpanKind.SERVER, undefined]);
});

const mixed = (id) =>
  craft().id(id).from(simple([[1, 2], [], null])).filter(({ body }) => body.length > 0).split();

test("the SDK's meter gets a count and a histogram for each route", async () => {
  const reader = new class extends MetricReader {
    onForceFlush() {}
    onShutdown() {}
  }();
  await build({ meterProvider: new MeterProvider({ readers: [reader] }) }, mixed("a")).test();
  const { metrics } = (await reader.collect()).resourceMetrics.scopeMetrics[0];
  const points = (name) => metrics.find(({ descriptor }) => descriptor.name === name).dataPoints;
  assert.deepEqual(
    points("waycraft.messages").map(({ attributes, value }) => [attributes.outcome, value]),
    [["completed", 1], ["failed", 1], ["dropped", 1]],
  );
  assert.deepEqual(
    points("messaging.process.duration").map((
      { attributes, value },
    ) => [attributes["error.type"], value.count]),
    [[undefined, 2], ["TypeError", 1]],
  );
});

const promtool = findProgram("promtool");

testNeeding(promtool, "apt-get install prometheus")("promtool accepts /metrics", async () => {
  const t = build({ metricsPath: undefined }, mixed("a"), mixed('odd "id"\\\n'));
  let url;
  t.ctx.on("http:listening", ({ details }) => url = details.url);
  await t.startAndWaitReady();
  await t.drain();
  const input = await fetch(`${url}/metrics`).then((response) => response.text()).finally(t.stop);
  const check = (input) => spawnSync(promtool, ["check", "metrics"], { input, encoding: "utf8" });
  assert.equal(check(input).status, 0, check(input).stderr);
  assert.notEqual(check(input.replace('\\"id', '"id')).status, 0);
  assert.match(input, /^waycraft_messages_total\{route="a",outcome="failed"\} 1$/m);
  assert.match(input, /^waycraft_process_duration_seconds_bucket\{route="a",le="\+Inf"\} 3$/m);
});

redisTest(
  "one trace spans an HTTP request, a direct call and a Redis consumer",
  () =>
    withRedis(async ({ url }) => {
      const { tracerProvider, spans, pathOf, named } = tracing();
      const topicOn = () => topic(createEventBus({ adapter: RedisAdapter({ url }) }), "placed");
      // Two contexts and two connections, so that the trace can only travel in the stream's entry.
      const shop = build(
        { tracerProvider },
        craft().id("door").from(http({ path: "/orders" })).transform(({ body }) => body)
          .to(direct("place")),
        craft().id("place").from(direct("place")).to(topicOn()),
      );
      const worker = build({ tracerProvider }, craft().id("ship").from(topicOn()).to(noop()));
      const traceId = "4bf92f3577b34da6a3ce929d0e0e4736";
      let address;
      shop.ctx.on("http:listening", ({ details }) => address = details.url);
      try {
        await Promise.all([shop.startAndWaitReady(), worker.startAndWaitReady()]);
        const traceparent = `00-${traceId}-00f067aa0ba902b7-01`;
        const headers = { traceparent, "content-type": "application/json" };
        await (await fetch(`${address}/orders`, { method: "POST", headers, body: "{}" })).text();
        await until("the consumer's span", () => named("process ship"));
      } finally {
        await Promise.all([shop.stop(), worker.stop()]);
      }
      assert.equal(
        pathOf(named("process ship")),
        "process door > send direct > process place > send topic > process ship",
      );
      assert.deepEqual([...new Set(spans().map((span) => span.spanContext().traceId))], [traceId]);
    }),
);
