import assert from "node:assert/strict";
import process from "node:process";
import { test } from "node:test";
import { repoPath, start } from "../support/cli.ts";

test("rpc() takes its types from the descriptor", async () => {
  const files = ["--config", repoPath("tests/deno.json"), repoPath("tests/rpc/types.ts")];
  const { code, stderr } = await start([process.execPath, "check", "--quiet", ...files]).done;
  assert.equal(code, 0, stderr);
});
