import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import process from "node:process";
import { repoPath, start } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";
import { test } from "./with_buf.ts";

const config = repoPath("tests/deno.json");
const proto = (...args) =>
  start([process.execPath, "run", "-A", "--config", config, repoPath("scripts/proto.ts"), ...args])
    .done;

/** Runs the check on a copy of the example whose proto has one change. */
const checkChanged = (before, after) =>
  withFolder({}, (folder) => {
    cpSync(repoPath("examples/orders_service"), folder.root, { recursive: true });
    const name = "proto/orders/v1/orders.proto";
    assert.ok(folder.read(name).includes(before));
    folder.write(name, folder.read(name).replace(before, after));
    return proto("--check", folder.root);
  });

test("the generated code is current, the protos pass buf lint, and nothing released is broken", async () => {
  const { code, stderr } = await proto("--check");
  assert.equal(code, 0, stderr);
});

for (
  const [what, before, after, message] of [
    [
      "a changed type",
      "int64 total_cents",
      "string total_cents",
      /buf breaking failed.*changed type/s,
    ],
    ["a name against the style", "string sku", "string SKU", /buf lint failed.*lower_snake_case/s],
    ["code that was not generated again", "How many units", "The units", /\.ts is not current/],
  ]
) {
  test(`the check fails for ${what}`, async () => {
    const { code, stderr } = await checkChanged(before, after);
    assert.equal(code, 1);
    assert.match(stderr, message);
  });
}
