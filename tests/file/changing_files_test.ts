// Files that change, or cannot be reached, while a source is reading them.
import assert from "node:assert/strict";
import { appendFileSync, renameSync, rmSync, symlinkSync, utimesSync } from "node:fs";
import { test } from "node:test";
import { craft } from "@waycraft/waycraft";
import { csv, file, jsonl } from "@waycraft/waycraft/file";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { withFolder } from "../support/temp.ts";
import { drain, observed, until } from "./support.ts";

const ROWS = 30_000;
const table = (count, word) =>
  `id,word\n${Array.from({ length: count }, (_, id) => `${id},${word}\n`).join("")}`;

/** Reads a table of the word `old`, and calls `change` at its first row. */
const readWhile = (change, options) =>
  withFolder({ in: table(ROWS, "old") }, async (folder) => {
    utimesSync(folder.path("in"), 1, 1);
    const words = [];
    const source = csv({ path: folder.path("in"), chunked: true, settleMs: 0, ...options });
    const { ctx, errors, warnings } = observed(
      craft().id("job").from(source).to(({ body }) => {
        if (words.push(body.word) === 1) change(folder);
      }),
      { state: sqliteState({ path: folder.path("state.db") }) },
    );
    await ctx.run();
    return { words, errors, warnings: warnings() };
  });

test("a file that is overwritten while it is read fails, and gives none of its new text", async () => {
  for (const content of ["", table(10, "new"), table(ROWS, "new"), table(2 * ROWS, "newer")]) {
    for (const resume of [false, true]) {
      const { words, errors } = await readWhile((folder) => folder.write("in", content), {
        resume,
      });
      assert.deepEqual([[...new Set(words)], errors.length], [["old"], 1]);
      assert.match(errors[0].message, /overwritten while it was being read/);
    }
  }
  const edited = table(ROWS, "old").replace("\n20000,old", "\n20000,new");
  assert.equal((await readWhile((folder) => folder.write("in", edited))).errors.length, 1);
});

test("a file that grows, or is replaced by a rename, is read to its end", async () => {
  const append = (text) => (folder) => appendFileSync(folder.path("in"), text);
  const grown = await readWhile(append("1,more\n"));
  assert.deepEqual([grown.words.length, grown.errors, grown.warnings], [ROWS + 1, [], []]);
  assert.match((await readWhile(append("1,mo"))).warnings.join(), /may be cut short/);
  const saved = await readWhile((folder) => renameSync(folder.write("new", ""), folder.path("in")));
  assert.deepEqual([saved.words.length, saved.errors], [ROWS, []]);
});

test("a glob says which files it passes over for their case", () =>
  withFolder({ "a.csv": "a", "B.CSV": "b" }, async ({ path }) => {
    const lower = await drain(file({ path: path("*.csv") }));
    assert.deepEqual(lower.bodies, ["a"]);
    assert.match(lower.warnings.join(), /passes over .*B\.CSV.*\{csv,CSV\}/);
    const both = await drain(file({ path: path("*.{csv,CSV}") }));
    assert.deepEqual([both.bodies, both.warnings], [["a", "b"], []]);
  }));

for (const name of ["a.log", "*.log"]) {
  for (const resume of [false, true]) {
    test(`a ${resume ? "tail" : "watch"} of ${name} outlasts a folder that fails`, () =>
      withFolder({ "real/a.log": "1\n" }, async (folder) => {
        // A link to itself fails every call with ELOOP, whoever runs the test.
        const linkTo = (target) => {
          symlinkSync(target, folder.path("link"));
          renameSync(folder.path("link"), folder.path("in"));
        };
        linkTo("real");
        const bodies = [];
        const options = { chunked: true, watch: true, resume, pollIntervalMs: 2, settleMs: 10 };
        const { ctx } = observed(
          craft().id("job").from(jsonl({ path: folder.path(`in/${name}`), ...options }))
            .to(({ body }) => void bodies.push(body)),
          { state: sqliteState({ path: folder.path("state.db") }) },
        );
        const hasStatus = (status) => until(() => ctx.getRoute("job").status === status, status);
        await ctx.start();
        try {
          await until(() => bodies.length === 1);
          linkTo("in");
          await hasStatus("reconnecting");
          linkTo("real");
          await hasStatus("running");
          appendFileSync(folder.path("real/a.log"), "2\n");
          await until(() => bodies.includes(2));
          assert.deepEqual(bodies, resume ? [1, 2] : [1, 1, 2]);
        } finally {
          await ctx.stop();
          rmSync(folder.path("in"));
        }
      }));
  }
}
