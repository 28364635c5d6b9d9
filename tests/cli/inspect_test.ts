import assert from "node:assert/strict";
import { test } from "node:test";
import { runCraft, startCraft } from "../support/cli.ts";
import { until } from "../support/peers.ts";
import { withFolder } from "../support/temp.ts";

const job = (text) =>
  `import { craft, cron, direct, noop, simple, timer } from "@waycraft/waycraft";\n${text}`;
const call = (text, [command, ...flags]) =>
  withFolder(
    { "job.ts": job(text) },
    ({ root }) => runCraft([command, "job.ts", ...flags], { cwd: root }),
  );

test("--trace prints each message's path as a tree, with its reasons", async () => {
  const { stderr } = await call(
    `export default [
    craft().id("a").from(simple([[0, 1]])).split().to(direct("b")),
    craft().id("b").from(direct("b")).filter(({ body }) => body > 0 || { reason: "zero\\x1b[2J" })
      .retry({ maxAttempts: 2, backoffMs: 0 }).to(() => { throw new Error("closed"); }),
  ];`,
    ["run", "--trace", "--log-level", "silent"],
  );
  assert.equal(
    stderr.replace(/ +\d+\.\d\d ms| +\[[\da-f-]{36}\]/g, "").split("\n0 completed")[0],
    `✗ a  failed
└─ split()  failed
   ├─ – item  dropped: zero [2J
   │  └─ to(direct)
   │     └─ – b  dropped: zero [2J
   │        └─ filter()
   └─ ✗ item  failed
      └─ to(direct)  failed
         └─ ✗ b  failed
            ├─ filter()
            └─ to()  failed: closed
               └─ attempt 1 of 2 failed, next in 0 ms: closed`,
  );
});

test("graph prints Mermaid, with branches and links, and names stay text", async () => {
  const { stdout, code } = await call(
    `export default [
    craft().id('say "hi" <b>').batch({ size: 5 }).from(timer())
      .choice([{ when: () => true, then: (b) => b.retry().to(direct("b")) }, { then: (b) => b.to(noop()) }])
      .header("x", 1),
    craft().id("b").from(direct("b")),
  ];`,
    ["graph"],
  );
  assert.equal(code, 0);
  assert.equal(
    stdout,
    `flowchart LR
  subgraph r0["say #34;hi#34; #60;b#62;, batch 5"]
    r0_from(["from timer"])
    r0_0{"choice"}
    r0_from --> r0_0
    r0_0_0_0["retry / to direct b"]
    r0_0 -->|case 1| r0_0_0_0
    r0_0_1_0["to noop"]
    r0_0 -->|case 2| r0_0_1_0
    r0_1["header"]
    r0_0_0_0 --> r0_1
    r0_0_1_0 --> r0_1
  end
  subgraph r1["b"]
    r1_from(["from direct b"])
  end
  r0_0_0_0 -.-> r1_from
`,
  );
});

test("check starts no source, and exits 0 on sound routes", async () => {
  const { stdout, code } = await call(
    `export default [
    craft().id("a").from(() => console.log("started")).to(direct("b")).to(direct("far", { channelType: class {} })),
    craft().id("b").from(direct("b")),
  ];`,
    ["check"],
  );
  assert.deepEqual([code, stdout], [0, "No problems in 2 routes.\n"]);
});

test("check reports every finding, and exits 1", async () => {
  const [several, option] = await Promise.all([
    call(
      `export default [
      craft().id("a").from(simple([])).split().tap(direct("nobody")),
      craft().id("a").from(cron("@daily")),
      craft().from(simple(1)).dedupe(),
    ];
    export const craftConfig = { cron: { timezon: "UTC" } };`,
      ["check"],
    ),
    call(`export default craft().from(timer({ intervalMs: -1 }));`, ["check"]),
  ]);
  assert.deepEqual([several.code, option.code], [1, 1]);
  for (
    const finding of [
      /Two routes have the id "a"/,
      /"nobody"\), which no route consumes/,
      /no option "timezon"/,
      /dedupe\(\) keeps state/,
    ]
  ) {
    assert.match(several.stdout, finding);
  }
  assert.match(option.stdout, /intervalMs must be/);
});

test("--ui stays up after a finite job, until it is told to stop", () =>
  withFolder(
    { "job.ts": job(`export default craft().id("a").from(simple([1, 2]));`) },
    async ({ root }) => {
      const run = startCraft(["run", "job.ts", "--ui", "--ui-port", "0"], { cwd: root });
      try {
        await run.printed("until Ctrl-C");
        const [, url] = run.output.stderr.match(/console is at (\S+)/);
        assert.equal((await (await fetch(`${url}/api/overview`)).json()).totals.completed, 2);
      } finally {
        run.signal("SIGINT");
      }
      assert.equal((await run.done).code, 0);
    },
  ));

test("--watch drains, reloads a changed import, and outlasts a broken save", () =>
  withFolder({
    "word.ts": `export default "one";`,
    "job.ts": `import word from "./word.ts";
      export default { id: "a", named: true, steps: [], source: { async subscribe(context, _handler, { signal }) {
        console.log("start", word);
        await new Promise((done) => signal.addEventListener("abort", done));
        context.track(new Promise((done) => setTimeout(done, 50)).then(() => console.log("drained", word)));
      } } };`,
  }, async ({ root, write }) => {
    const run = startCraft(["run", "job.ts", "--watch"], { cwd: root });
    try {
      await run.printed("start one");
      write("word.ts", "export default (");
      await run.printed("Waiting for changes");
      write("word.ts", `export default "two";`);
      await until("the reload", () => run.output.stdout.includes("start two"));
    } finally {
      run.signal("SIGTERM");
    }
    const { code, stdout } = await run.done;
    assert.deepEqual([code, stdout], [0, "start one\ndrained one\nstart two\ndrained two\n"]);
  }));
