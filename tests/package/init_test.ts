import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { stage } from "../runtimes/stage.ts";
import {
  must,
  NPM_INSTALL,
  pathWith,
  RUNTIMES,
  test as testWithTools,
  toolCommand,
} from "../runtimes/tools.ts";
import { runCraft } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";

const PRICED = [{ id: "1001", totalCents: 2500 }, { id: "1002", totalCents: 2400 }];

test("craft init on Deno writes a project that runs and passes its test", () =>
  withFolder({}, async (folder) => {
    const { stdout } = await runCraft(["init", "My Shop"], { cwd: folder.root });
    assert.match(stdout, /cd "My Shop"\n {2}deno task start\n {2}deno task test/);
    const deno = (...args) => must([process.execPath, ...args], { cwd: folder.path("My Shop") });
    await deno("task", "start");
    assert.deepEqual(folder.jsonLines("My Shop/out/orders.jsonl"), PRICED);
    assert.match((await deno("task", "test")).stdout, /2 passed/);
  }));

for (const runtime of ["node20", "bun"]) {
  testWithTools(
    `craft init on ${runtime} writes a project that runs and passes its test`,
    () =>
      withFolder({}, async (folder) => {
        const options = { cwd: folder.root, env: pathWith(runtime) };
        const craft = join(await stage(runtime), "node_modules/.bin/craft");
        await must([RUNTIMES[runtime], craft, "init"], options);
        await must(NPM_INSTALL, options);
        const manager = runtime === "bun" ? RUNTIMES.bun : "npm";
        await must([manager, "start"], options);
        assert.deepEqual(folder.jsonLines("out/orders.jsonl"), PRICED);
        const { stdout, stderr } = await must([manager, "test"], options);
        assert.match(stdout + stderr, /# pass 2\b|\b2 pass/);
        await must(toolCommand("typescript", "tsc"), options);
      }),
  );
}

test("craft init keeps a manifest that is there, and overwrites nothing", () =>
  withFolder(
    { "deno.json": "{}", ".gitignore": "mine", "taken/data/orders.csv": "mine" },
    async (folder) => {
      const init = (...args) => runCraft(["init", ...args], { cwd: folder.root });
      assert.match((await init()).stdout, /Add "links": \[".+"\] to deno.json/);
      assert.deepEqual([folder.read("deno.json"), folder.read(".gitignore")], ["{}", "mine"]);
      const refused = await init("taken");
      assert.deepEqual([refused.code, existsSync(folder.path("taken/deno.json"))], [2, false]);
      assert.match(refused.stderr, /orders.csv exists, so nothing was written/);
      assert.match((await init("deno.json")).stderr, /deno.json is a file/);
    },
  ));
