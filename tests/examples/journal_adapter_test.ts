import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, memoryState, simple } from "@waycraft/waycraft";
import { destinationContract, sourceContract, spy, testContext } from "@waycraft/waycraft/testing";
import { journalDestination, journalSource } from "../../examples/journal_adapter.ts";

function journalOf(entries = []) {
  const journal = {
    entries,
    calls: 0,
    read: (from, limit) => Promise.resolve(entries.slice(from, from + limit)),
    append: (more) =>
      journal.isDown
        ? Promise.reject(new Error("down"))
        : Promise.resolve(void (journal.calls++, entries.push(...more))),
  };
  return journal;
}

const checks = [
  ...sourceContract(() => ({
    source: journalSource(journalOf(["a", "b", "c"])),
    expected: ["a", "b", "c"],
  })),
  ...destinationContract(() => {
    const journal = journalOf();
    return {
      destination: journalDestination(journal),
      bodies: ["a", "b"],
      delivered: () => journal.entries,
      sabotage: () => journal.isDown = true,
    };
  }),
];
for (const { name, run } of checks) test(`the example adapter ${name}`, run);

test("the example adapter writes in groups, and goes on from its checkpoint", async () => {
  const [journal, state, out] = [journalOf(), memoryState(), spy()];
  const numbers = Array.from({ length: 2500 }, (_, n) => n);
  for (const part of [numbers.slice(0, 2000), numbers.slice(2000)]) {
    await testContext().routes(craft().from(simple(part)).to(journalDestination(journal))).build()
      .test();
    const t = testContext().with({ state }).fakeClock().routes(
      craft().id("r").from(journalSource(journal)).to(out),
    ).build();
    await t.advance("1s");
    await t.stop();
  }
  assert.deepEqual(out.receivedBodies(), numbers);
  assert.ok(journal.calls < 100, `${journal.calls} calls`);
});
