import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, cron, direct, log, memoryState, simple, timer } from "@waycraft/waycraft";
import {
  destinationContract,
  sourceContract,
  spy,
  stateStoreContract,
} from "@waycraft/waycraft/testing";
import { withFakeTime } from "../support/fake_time.ts";
import { fail, recordingLogger } from "../support/routes.ts";

const bodies = [{ n: 1 }, { n: 2 }, { n: 3 }];
const suites = {
  "simple": sourceContract(() => ({ source: simple(bodies), expected: bodies })),
  "timer": sourceContract(() => ({
    source: timer({ intervalMs: 0, repeatCount: 2 }),
    expected: [undefined, undefined],
  })),
  "cron": sourceContract(() => ({
    source: cron("* * * * * *", { maxFires: 2 }),
    expected: [undefined, undefined],
  }))
    .map(({ name, run }) => ({ name, run: () => withFakeTime((time) => time.finish(run())) })),
  "direct source": sourceContract(() => ({
    source: direct("in"),
    expected: bodies,
    feed: (context) => Promise.allSettled(bodies.map((body) => context.send("in", body))),
  })),
  "direct destination": destinationContract(() => {
    const out = spy();
    let broken = false;
    const routes = craft().from(direct("out")).filter(() => !broken || fail()).to(out);
    return {
      destination: direct("out"),
      bodies,
      routes,
      delivered: out.receivedBodies,
      sabotage: () => broken = true,
    };
  }),
  "log": destinationContract(() => {
    const logger = recordingLogger();
    return {
      destination: log(),
      bodies,
      config: { log: { logger } },
      delivered: () => logger.entries.map(({ body }) => body),
    };
  }),
  "memoryState": stateStoreContract(memoryState),
};
for (const [subject, cases] of Object.entries(suites)) {
  for (const { name, run } of cases) test(`${subject} ${name}`, run);
}

test("the contract suites catch an early acknowledgement and a swallowed failure", async () => {
  const broken = async (cases) =>
    (await Promise.allSettled(cases.map(({ run }) => run()))).filter(({ reason }) => reason).length;
  assert.equal(
    await broken(sourceContract(() => {
      let acks = 0;
      const subscribe = async (_context, handler) => {
        for (const body of bodies) await handler((acks++, body));
      };
      return { source: { subscribe }, expected: bodies, acknowledged: () => acks };
    })),
    2,
  );
  assert.equal(
    await broken(destinationContract(() => {
      const out = spy();
      return { destination: out, bodies, delivered: out.receivedBodies, sabotage() {} };
    })),
    1,
  );
});

test("memoryState forgets what it used longest ago", async () => {
  const state = memoryState({ maxEntries: 2 });
  await state.set("s", "a", 1);
  await state.set("s", "b", 2);
  await state.get("s", "a");
  await state.set("s", "c", 3);
  assert.deepEqual((await state.list("s")).map(({ key }) => key), ["a", "c"]);
});

test("memoryState counts text and bytes, however deep, against maxSize", async () => {
  const state = memoryState({ maxSize: 2500 });
  const keys = async () => (await state.list("s")).map(({ key }) => key);
  await state.set("s", "a", { list: ["x".repeat(1000)] });
  await state.set("s", "b", new Map([[1, new Uint8Array(1000)]]));
  await state.set("s", "b", new Map([[1, new Uint8Array(1000)]]));
  assert.deepEqual(await keys(), ["a", "b"]);
  await state.set("s", "c", { ["k".repeat(1000)]: 1 });
  assert.deepEqual(await keys(), ["b", "c"]);
});
