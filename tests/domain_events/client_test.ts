import assert from "node:assert/strict";
import { test } from "node:test";
import {
  aggregateEvent,
  composeAdapters,
  createConditionalAdapter,
  createEventClient,
  createEventRouter,
  createEventStoreAdapter,
  createLoggerAdapter,
  createNoopAdapter,
  outboxRelay,
} from "@waycraft/waycraft/domain-events";
import { fail } from "../support/routes.ts";
import { changed, events } from "./shop.ts";

const viewed = { key: "page.viewed", payload: "/home" };

function recording(calls, name) {
  return {
    name,
    onPublish: ({ events, ctx }) => calls.push([name, ctx, events.map(({ key }) => key)]),
  };
}

test("a storage gets exactly the reference's records, with the schemas' outputs", async () => {
  const stored = [];
  const storage = { createMany: (records, ctx) => (stored.push([records, ctx]), { ids: [] }) };
  const client = createEventClient(events, {
    adapters: [createEventStoreAdapter({ storage })],
    createContext: (work) => work("tx"),
  });
  const published = await client.publish([changed("A", "7"), viewed]);
  assert.deepEqual(stored, [[published, "tx"]]);
  assert.deepEqual(
    published.map(({ id, timestamp, ...rest }) => [id.length, timestamp instanceof Date, rest]),
    [
      [36, true, { ...changed("A", 7), type: "aggregate", aggregateType: "order" }],
      [36, true, { ...viewed, type: "ephemeral" }],
    ],
  );
  assert.equal((await client.publish(viewed)).key, "page.viewed");
  assert.deepEqual([await client.publish([]), stored.length], [[], 2]);
});

test("adapters run in order in one context, composed and conditional ones too", async () => {
  const calls = [];
  let contexts = 0;
  const client = createEventClient(events, {
    adapters: [
      composeAdapters([recording(calls, "a"), createNoopAdapter()]),
      createConditionalAdapter(recording(calls, "b"), ({ type }) => type === "aggregate"),
    ],
    createContext: (work) => work(++contexts),
  });
  await client.publish([viewed, changed("A", 1)]);
  await client.publish(viewed, { ctx: "mine" });
  assert.deepEqual([contexts, ...calls], [
    1,
    ["a", 1, ["page.viewed", "order.changed"]],
    ["b", 1, ["order.changed"]],
    ["a", "mine", ["page.viewed"]],
  ]);
});

test("one invalid event keeps its whole batch from every adapter", async () => {
  const calls = [];
  const client = createEventClient(events, { adapters: [recording(calls, "a")] });
  for (
    const [event, message] of [
      [changed("A", "x"), /Validating order.changed failed: "n"/],
      [{ key: "order.chnaged" }, /no event with the key "order.chnaged". It has: order.changed/],
      [{ key: "constructor" }, /no event with the key/],
      [null, /no event with the key undefined/],
      [changed(undefined, 1), /aggregateId of order.changed is undefined/],
      [changed(7, 1), /Give a string/],
      [changed("a\0", 1), /no NUL/],
      [{ ...viewed, aggregateId: "A" }, /is ephemeral/],
    ]
  ) await assert.rejects(client.publish([viewed, event]), { code: "RC5002", message });
  assert.deepEqual(calls, []);
});

test("a createContext that hides a failure, or skips the work, does not look like success", async () => {
  const publish = (createContext, onPublish) =>
    createEventClient(events, { adapters: [{ name: "a", onPublish }], createContext }).publish(
      viewed,
    );
  await assert.rejects(publish((work) => work().catch(() => {}), () => fail()), /boom/);
  await assert.rejects(publish(() => {}, () => {}), /Call that function/);
});

test("the logger adapter hides payloads unless asked, and their secrets always", async (t) => {
  const lines = [];
  t.mock.method(console, "warn", (_, message, { payload }) => lines.push([message, payload]));
  const log = (message, { payload }) => lines.push([message, payload]);
  await createEventClient(events, {
    adapters: [
      createLoggerAdapter({ level: "warn" }),
      createLoggerAdapter({ log, includePayload: true, prefix: "[shop]" }),
    ],
  }).publish({ key: "user.noted", aggregateId: "U", payload: { name: "A", password: "x" } });
  assert.deepEqual(lines, [
    ["[event] user.noted", undefined],
    ["[shop] user.noted", { name: "A", password: "[redacted]" }],
  ]);
});

test("definitions and options are checked when they are given", () => {
  for (
    const build of [
      () => aggregateEvent("order", {}),
      () => createEventRouter({ a: events["page.viewed"].schema }),
      () => createEventClient(events, { adapters: [createNoopAdapter] }),
      () => createEventStoreAdapter({}),
      () => outboxRelay({ storage: {} }),
    ]
  ) assert.throws(build, { code: "RC5003" });
});
