import assert from "node:assert/strict";
import { runCraft, startCraft } from "../support/cli.ts";
import { until } from "../support/peers.ts";
import { tempFolder } from "../support/temp.ts";
import { fileURLToPath } from "node:url";
import { mailboxTests, titled } from "./support.ts";

const test = mailboxTests();
const CAPABILITY = fileURLToPath(new URL("dying_route.ts", import.meta.url));

/** Runs the route in a process until it reaches the subject `until`, and ends it with `signal`. */
async function runTo(folder, box, options, { holdAt = "", last, signal }) {
  const env = { OPTIONS: JSON.stringify({ ...box.options, ...options }), HOLD_AT: holdAt };
  const run = startCraft(["run", CAPABILITY], { cwd: folder.root, env });
  try {
    await run.printed(`got ${last}`);
  } finally {
    run.signal(signal);
    await run.done;
  }
}

for (const markSeen of [true, false]) {
  test(`a process killed mid-message loses no mail (markSeen: ${markSeen})`, async (box) => {
    const folder = tempFolder();
    try {
      await box.append(titled("a", "b", "c", "d"));
      await runTo(folder, box, { markSeen }, { holdAt: "c", last: "c", signal: "SIGKILL" });
      assert.ok(!(await box.seen()).includes("c"));
      await runTo(folder, box, { markSeen }, { last: "d", signal: "SIGTERM" });
      assert.deepEqual(
        folder.jsonLines("out.jsonl"),
        ["a", "b", "c", "d"].map((subject) => ({ subject })),
      );
      assert.equal((await box.seen()).length, markSeen ? 4 : 0);
    } finally {
      folder.remove();
    }
  });
}

test("a message that keeps killing the process becomes a dead letter, which replays", async (box) => {
  const folder = tempFolder();
  try {
    await box.append(titled("poison", "next"));
    const options = { maxCrashes: 1 };
    await runTo(folder, box, options, { holdAt: "poison", last: "poison", signal: "SIGKILL" });
    await runTo(folder, box, options, { holdAt: "poison", last: "next", signal: "SIGTERM" });
    await until("both marks", async () => (await box.seen()).length === 2);
    const env = { OPTIONS: JSON.stringify(box.options) };
    const replay = await runCraft(["failed", "replay", CAPABILITY], { cwd: folder.root, env });
    assert.equal(replay.code, 0, replay.stderr);
    assert.deepEqual(folder.jsonLines("out.jsonl"), [{ subject: "next" }, { subject: "poison" }]);
  } finally {
    folder.remove();
  }
});
