import assert from "node:assert/strict";
import { existsSync, statSync } from "node:fs";
import { test } from "node:test";
import { runCraft, startCraft } from "../support/cli.ts";
import { seeded } from "../support/random.ts";
import { withFolder } from "../support/temp.ts";
import { until } from "./support.ts";

const ROWS = 200_000;
const KILLS = 10;

// The job keeps a clock of its own, which 10,000 rows move by a second, so that "a second's work"
// is the same on any machine. Timers run on that clock, and a row's pace is held to it.
const ROWS_A_SECOND = 10_000;
const JOB = `
import FakeTimers from "@sinonjs/fake-timers";
import { craft } from "@waycraft/waycraft";
import { csv, jsonl } from "@waycraft/waycraft/file";

const clock = FakeTimers.install({ toFake: ["setTimeout", "clearTimeout"] });
let rows = 0;

export default craft()
  .id("convert")
  .from(csv({ path: "in.csv", chunked: true, resume: true }))
  .process(async () => {
    if (++rows % ${ROWS_A_SECOND / 10} !== 0) return;
    await new Promise((turn) => setImmediate(turn));
    clock.tick(100);
  })
  .to(jsonl({ path: "out.jsonl", truncate: true }));
`;

test("200,000 rows survive ten kills, and each kill repeats at most a second's work", () => {
  const rows = Array.from({ length: ROWS }, (_, id) => `${id},"Zürich, ${id}\nsecond line"\n`);
  const files = { "in.csv": `id,note\n${rows.join("")}`, "job.ts": JOB, "out.jsonl": "old\n" };
  return withFolder(files, async (folder) => {
    const random = seeded(2026);
    const cwd = folder.root;
    const size = () =>
      existsSync(folder.path("out.jsonl")) && statSync(folder.path("out.jsonl")).size;
    let kills = 0;
    for (let round = 0; round < KILLS; round++) {
      // The first kill comes as early as it can: when the output is emptied, before a checkpoint.
      const target = size() + random.int(20_000, 600_000);
      const job = startCraft(["run", "job.ts"], { cwd });
      const hasEnded = () => job.child.exitCode !== null;
      await until(() => hasEnded() || (round === 0 ? size() !== 4 : size() >= target));
      job.signal("SIGKILL");
      if ((await job.done).signal === "SIGKILL") kills++;
    }
    const { code, stderr } = await runCraft(["run", "job.ts"], { cwd });
    assert.deepEqual([code, kills], [0, KILLS], stderr);

    assert.ok(folder.read("out.jsonl").endsWith("\n"));
    let next = 0;
    for (const row of folder.jsonLines("out.jsonl")) {
      const id = Number(row.id);
      assert.equal(row.note, `Zürich, ${id}\nsecond line`);
      assert.ok(id <= next, `Row ${next} was lost`);
      assert.ok(next - id <= ROWS_A_SECOND, `A kill repeated ${next - id} rows`);
      next = id + 1;
    }
    assert.equal(next, ROWS);

    assert.equal((await runCraft(["run", "job.ts", "--fresh"], { cwd })).code, 0);
    assert.equal(folder.jsonLines("out.jsonl").length, ROWS);
  });
});
