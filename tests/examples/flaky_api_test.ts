import assert from "node:assert/strict";
import { test } from "node:test";
import { repoPath, runCraft } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";

test("the flaky API example delivers every order", () =>
  withFolder({}, async ({ root }) => {
    const run = await runCraft(["run", repoPath("examples/flaky_api.ts")], { cwd: root });
    assert.equal(run.code, 0, run.stderr);
    assert.match(run.stdout, /opened[^]*closed[^]*accepted 20 orders in 27 calls/);
  }));
