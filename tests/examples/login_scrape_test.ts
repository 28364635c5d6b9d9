import assert from "node:assert/strict";
import { chromiumTest } from "../support/chromium.ts";
import { repoPath, runCraft } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";

chromiumTest(
  "the login example scrapes what only a logged-in user sees",
  () =>
    withFolder({}, async ({ root, jsonLines }) => {
      const run = await runCraft(["run", repoPath("examples/login_scrape.ts")], { cwd: root });
      assert.equal(run.code, 0, run.stderr);
      assert.deepEqual(jsonLines("out/invoices.jsonl"), [
        { id: "A-1001", total: 120.5 },
        { id: "A-1002", total: 80 },
        { id: "A-1003", total: 42.25 },
      ]);
    }),
);
