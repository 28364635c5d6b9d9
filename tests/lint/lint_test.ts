import assert from "node:assert/strict";
import process from "node:process";
import { test } from "node:test";
import { Linter } from "eslint";
import plugin from "@waycraft/waycraft/lint";
import { repoPath, start } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";

// A line that must be reported ends with the rule's name.
const CODE = `
import { craft, craft as make } from "@waycraft/waycraft";
import * as way from "jsr:@waycraft/waycraft@^0.1.0";
import { craft as other, knex, gsap } from "elsewhere";

craft().id("a").batch().from(s).to(d);
craft().id("a").from(s).to(d).id("b").batch().from(s).to(d);
craft().id("a").from(s).choice([{ then: craft().to(d) }, { then: (b) => b.to(d) }]).to(d);
const begun = craft().id("a").batch();
begun.from(s).to(d);
other().from(s).batch().to(d).to(d);
knex("t").select().from("t").batch().to(1).to(2);
gsap.timeline().from(a).to(b).to(c);
Array.from([]).to(1);

craft().from(s).to(d); // require-named-route
make().id("a").from(s)
  .from(s); // require-named-route
way.craft().from(s).id("late"); // require-named-route
craft().id("a").from(s)
  .batch() // batch-before-from
  .to(d);
craft().id("a").from(s).to(d)
  .to(d); // single-to-per-route
use(() => craft()["from"](s)); // require-named-route
`;
const EXPECTED = CODE.split("\n").flatMap((line, at) =>
  line.includes("// ") ? `${at + 1} waycraft/${line.split("// ")[1]}` : []
);

test("the rules in ESLint", () => {
  const found = new Linter().verify(CODE, [
    { plugins: { waycraft: plugin } },
    plugin.configs.recommended,
  ]);
  assert.deepEqual(found.map(({ line, ruleId }) => `${line} ${ruleId}`), EXPECTED);
});

test("the rules in deno lint", () =>
  withFolder({
    "job.ts": `${CODE}(craft() as any)!.from(s);`,
    "deno.json": JSON.stringify({
      lint: { plugins: [repoPath("tools/lint/mod.ts")], rules: { tags: [] } },
    }),
  }, async ({ root }) => {
    const { stdout } = await start([process.execPath, "lint", "--json", "job.ts"], { cwd: root })
      .done;
    const found = JSON.parse(stdout).diagnostics.map(({ range, code }) =>
      `${range.start.line} ${code}`
    );
    const last = `${CODE.split("\n").length} waycraft/require-named-route`;
    assert.deepEqual(found.sort((a, b) => parseInt(a) - parseInt(b)), [...EXPECTED, last]);
  }));
