import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, simple } from "@waycraft/waycraft";
import { otelPlugin } from "@waycraft/waycraft/otel";
import { testContext } from "@waycraft/waycraft/testing";
import { until } from "../support/peers.ts";
import { tracing } from "./sdk.ts";

test("each message's trace goes on across a wait", async () => {
  const { tracerProvider, spans } = tracing();
  const t = testContext().with({ plugins: [otelPlugin({ tracerProvider, metricsPath: false })] })
    .fakeClock()
    .routes(
      craft().id("a").from(simple([1, 2])).header("x", 1).wait("later", "3d").transform(String),
    )
    .build();
  await t.advance("3d");
  await t.stop();
  const tracesOf = (step) =>
    spans().filter(({ name }) => name === step).map((span) => span.spanContext().traceId).sort();
  assert.equal(new Set(tracesOf("header")).size, 2);
  assert.deepEqual(tracesOf("transform"), tracesOf("header"));
});

test("/metrics has a route's parked count, and the age of its oldest due message", async () => {
  const gate = {};
  const opened = new Promise((open) => gate.open = open);
  const t = testContext().with({
    plugins: [otelPlugin({ tracerProvider: false })],
    http: { port: 0 },
  })
    .routes(
      craft().id("later").from(simple([1, 2, 3])).wait("day", "1d").transform(String),
      craft().id("behind").concurrency(1).from(simple([1, 2]))
        .wait("due", () => new Date(Date.now() - 3_600_000)).to(() => opened),
    ).build();
  const metric = async (name, route) => {
    const text = await (await t.ctx.fetch(new Request("http://localhost/metrics"))).text();
    return Number(text.match(`waycraft_parked_${name}\\{route="${route}"\\} (.+)`)?.[1]);
  };
  try {
    await t.startAndWaitReady();
    await until("the messages to park", async () => await t.ctx.parked.count() === 5);
    assert.equal(await metric("messages", "later"), 3);
    assert.equal(await metric("oldest_due_age_seconds", "later"), 0);
    const age = await metric("oldest_due_age_seconds", "behind");
    assert.ok(age >= 3600 && age < 3700, `${age}`);
  } finally {
    gate.open();
    await t.stop();
  }
});
