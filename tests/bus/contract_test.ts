// The contract must fail an adapter that is wrong.
import assert from "node:assert/strict";
import { test } from "node:test";
import { MemoryAdapter } from "@waycraft/waycraft/bus";
import { eventAdapterContract } from "@waycraft/waycraft/testing";
import { withFakeTime } from "../support/fake_time.ts";

/** The memory adapter, with what `change(reader)` gives in place of its readers' own members. */
function flawed(change) {
  const adapter = MemoryAdapter();
  const openReader = async (options) => {
    const reader = await adapter.openReader(options);
    return { ...reader, ...change(reader) };
  };
  return { ...adapter, openReader };
}

function assertFails(make, name, why) {
  const { run } = eventAdapterContract(make).find((each) => name.test(each.name));
  return withFakeTime(async ({ clock }) => {
    const outcome = run().then(() => "It passed.", (error) => error.message);
    await clock.tickAsync(60_000);
    assert.match(await outcome, why);
  });
}

test("the contract fails an adapter that acknowledges as it reads", async () => {
  const early = (reader) => ({
    holds: () => true,
    async read(signal) {
      const deliveries = await reader.read(signal);
      deliveries.forEach(reader.ack);
      return deliveries;
    },
  });
  const make = () => ({ adapter: flawed(early) });
  await assertFails(make, /consumer that dies/, /dead consumer's events must be delivered again/);
  await assertFails(make, /a stop cuts short/, /contract is broken/);
});

test("the contract fails an adapter that forgets a retry's wait", () => {
  const forgetful = () => ({ recordAttempt: (delivery) => delivery.wait = undefined });
  return assertFails(() => ({ adapter: flawed(forgetful) }), /backoff outlasts/, /broken/);
});

test("the contract does not pass a durable adapter that it cannot cut off", () =>
  assertFails(
    () => ({ adapter: { ...MemoryAdapter(), durable: true } }),
    /outage/,
    /must have remote\(\)/,
  ));
