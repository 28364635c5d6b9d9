import assert from "node:assert/strict";
import process from "node:process";
import { test } from "node:test";
import { repoPath, start } from "../support/cli.ts";

test("columns and html give the route its types", async () => {
  const files = ["--config", repoPath("tests/deno.json"), repoPath("tests/file/row_types.ts")];
  const { code, stderr } = await start([process.execPath, "check", "--quiet", ...files]).done;
  assert.equal(code, 0, stderr);
});
