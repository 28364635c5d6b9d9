import assert from "node:assert/strict";
import process from "node:process";
import { test } from "node:test";
import { repoPath, start } from "./cli.ts";

/** A test that a file type-checks. Only Deno has a checker, so other runtimes make no test. */
export function testTypes(name, path) {
  if (!globalThis.Deno) return;
  test(name, async () => {
    const files = ["--config", repoPath("tests/deno.json"), repoPath(path)];
    const { code, stderr } = await start([process.execPath, "check", "--quiet", ...files]).done;
    assert.equal(code, 0, stderr);
  });
}
