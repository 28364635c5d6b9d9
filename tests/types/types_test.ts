import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { repoPath, start } from "../support/cli.ts";

test("right chains compile with no casts, and wrong ones do not", async () => {
  const files = readdirSync(repoPath("tests/types")).filter((name) => name.endsWith("_types.ts"));
  assert.ok(files.length > 0);
  const { code, stderr } = await start([
    process.execPath,
    "check",
    "--config",
    "../deno.json",
    ...files,
  ], { cwd: repoPath("tests/types") }).done;
  assert.equal(code, 0, stderr);
});
