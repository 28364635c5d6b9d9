import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { repoPath } from "../support/cli.ts";

test("html imports no built-in of Node, so that it bundles for Workers", () => {
  const files = new Set([repoPath("adapters/html/mod.ts")]);
  const packages = new Set();
  for (const path of files) {
    const imports = /^(?:import|export) (?!type )[^;]*?from "([^"]+)";/gm;
    for (const [, name] of readFileSync(path, "utf8").matchAll(imports)) {
      if (name.startsWith(".")) files.add(join(dirname(path), name));
      else packages.add(name);
    }
  }
  assert.deepEqual([...packages].sort(), ["cheerio", "picomatch"]);
});
