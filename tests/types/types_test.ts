import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { repoPath, start } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";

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

test("after choice(), an editor is shown the body's own type", () =>
  withFolder({
    "a.ts": `import { craft, simple } from "@waycraft/waycraft";
      craft().from(simple(1))
        .choice([{ when: (n) => n > 0, then: (b) => b.transform(String) }])
        .transform((body) => [body] satisfies null);`,
  }, async ({ path }) => {
    const config = repoPath("tests/deno.json");
    const { stderr } = await start([process.execPath, "check", "--config", config, path("a.ts")])
      .done;
    assert.match(stderr, /Type '\(string \| number\)\[\]' does not satisfy/);
  }));
