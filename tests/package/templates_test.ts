import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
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
import { repoPath, runCraft } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";

const NAMES = readdirSync(repoPath("docs/recipes")).map((page) => page.replace(".md", ""));

test("there is a template for each recipe, and an unknown name lists them", async () => {
  const { code, stderr } = await runCraft(["init", "--template", "constructor"]);
  assert.equal(code, 2);
  assert.deepEqual(stderr.match(/The templates are: (.*)\./)[1].split(", ").sort(), NAMES.sort());
});

for (const name of NAMES) {
  test(`the template ${name} makes a project that loads on Deno`, () =>
    withFolder({}, async ({ root: cwd, read }) => {
      await runCraft(["init", "--template", name], { cwd });
      const { tasks } = JSON.parse(read("deno.json"));
      const task = (...args) => must([process.execPath, "task", ...args], { cwd });
      await task("craft", "check", tasks.start.split(" ").at(-1));
      if (tasks.test) assert.match((await task("test")).stdout, /1 passed/);
    }));
}

test("the webhook template's folder runs as in production, without the stand-in for the ERP", () =>
  withFolder({}, async ({ root: cwd }) => {
    await runCraft(["init", "--template", "webhook"], { cwd });
    const run = [process.execPath, "task", "craft", "run", "capabilities", "--until-idle"];
    const { stderr } = await must(run, { cwd, env: { PORT: "0" } });
    assert.match(stderr, /0 completed, 0 failed/);
  }));

testWithTools(
  "a template's package.json has all that it needs on Node",
  () =>
    withFolder({}, async ({ root: cwd }) => {
      const options = { cwd, env: pathWith("node22") };
      const craft = join(await stage("node22"), "node_modules/.bin/craft");
      await must([RUNTIMES.node22, craft, "init", "--template", "nightly-workbook"], options);
      await must(NPM_INSTALL, options);
      await must(["npx", "craft", "check", "capabilities/report.ts"], options);
      await must(toolCommand("typescript", "tsc"), options);
    }),
);
