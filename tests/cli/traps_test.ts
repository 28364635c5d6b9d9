import assert from "node:assert/strict";
import { test } from "node:test";
import { runCraft } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";

const JOB = `import { craft, simple } from "@waycraft/waycraft";
  export default [
    craft().id("rows").from(simple([{ a: 1 }, { a: 2 }])).filter((row) => row.a > 0).to(() => {}),
    craft().from(simple(1)).to(() => { throw new Error("down"); }),
  ];`;

test("craft check warns of a trap and still passes, and the summary of a run says what became of it", () =>
  withFolder({ "job.ts": JOB }, async ({ root: cwd }) => {
    const [checked, ran] = await Promise.all(
      ["check", "run"].map((word) => runCraft([word, "job.ts"], { cwd })),
    );
    assert.equal(checked.code, 0);
    assert.match(checked.stdout, /Warning: Route "rows": filter\(\) is given the exchange/);
    assert.match(
      ran.stderr,
      /filter\(\), step 0 of "rows", dropped every message that reached it \(2\)/,
    );
    assert.match(ran.stderr, /1 failed message was not kept, because its route has no id/);
  }));
