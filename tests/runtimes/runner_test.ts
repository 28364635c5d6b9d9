import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { resultsOf } from "./run_suites.ts";
import { stage } from "./stage.ts";
import { RUNTIMES, test } from "./tools.ts";

const FILES = {
  "mixed_test.ts": `import { test } from "node:test";
    test("passes <well>", () => {});
    test("fails", () => { throw new Error("on purpose"); });
    test("is skipped", { skip: true }, () => {});`,
  "good_test.ts": `import { test } from "node:test"; test("passes", () => {});`,
  "broken_test.ts": `import "./missing.ts";`,
};

for (const runtime of Object.keys(RUNTIMES)) {
  test(`the runner reports ${runtime}'s failures, skips and broken files`, async () => {
    const folder = await stage(runtime);
    mkdirSync(join(folder, "probe"), { recursive: true });
    for (const [name, text] of Object.entries(FILES)) {
      writeFileSync(join(folder, "probe", name), text);
    }
    const run = async (...names) =>
      (await resultsOf(runtime, folder, names.map((name) => `probe/${name}_test.ts`))).results;
    assert.deepEqual(
      (await run("mixed")).map(({ name, skipped, failure }) => [name, skipped, !!failure]),
      [["passes <well>", false, false], ["fails", false, true], ["is skipped", true, false]],
    );
    assert.ok((await run("good", "broken")).some(({ failure }) => failure));
  });
}
