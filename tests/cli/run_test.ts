import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { test } from "node:test";
import { CRAFT, repoPath, runCraft, start, startCraft } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";

const IMPORTS = `import { craft, direct, log, simple, timer } from "@waycraft/waycraft";
import { csv, jsonl } from "@waycraft/waycraft/file";\n`;
const capability = (chain, rest = "") => `${IMPORTS}export default craft()${chain};\n${rest}`;
const printing = (value) => capability(`.from(simple(1)).to((ex) => console.log(${value}))`);
const craftIn = (files, args, env) =>
  withFolder(files, ({ root }) => runCraft(args, { cwd: root, env }));

test("the README's example writes the good rows and the rejected ones, the same on each run", () =>
  withFolder({}, async (folder) => {
    for (const _run of [1, 2]) {
      const { code, stdout, stderr } = await runCraft(["run", repoPath("examples/orders.ts")], {
        cwd: folder.root,
      });
      assert.deepEqual([code, stderr], [0, "7 completed, 0 failed, 0 dropped\n"]);
      assert.match(stdout, /out\/orders.jsonl.*out\/rejected.jsonl/);
      assert.deepEqual(folder.jsonLines("out/orders.jsonl").map(({ totalCents }) => totalCents), [
        2500,
        2400,
        3900,
        7800,
      ]);
      assert.deepEqual(
        folder.jsonLines("out/rejected.jsonl").map((
          { row, reason },
        ) => [row, reason.match(/"(\w+)"/)[1]]),
        [[3, "quantity"], [5, "HAT"], [6, "email"]],
      );
    }
    assert.equal(existsSync(folder.path(".craft")), false);
  }));

test("a run ends with its totals, logs JSON to stderr, and exits 1 on a failure", async () => {
  const job = capability(
    `.from(simple([1, 2, 3])).filter((ex) => ex.body > 1).to((ex) => { if (ex.body > 2) throw new Error("three"); })`,
  );
  const { code, stdout, stderr } = await craftIn({ "job.ts": job }, ["run", "job.ts"]);
  const [entry, totals] = stderr.split("\n");
  assert.deepEqual([code, stdout, JSON.parse(entry).msg, totals], [
    1,
    "",
    "to() failed: three",
    "1 completed, 1 failed, 1 dropped",
  ]);
});

test("a folder runs every capability, with the working folder's configuration unless one is exported", async () => {
  const files = {
    "jobs/a.ts": capability(`.from(simple(1)).to(direct("b"))`),
    "jobs/deep/b.ts": capability(
      `.from(direct("b")).to((ex) => console.log(ex.context.getStore("from")))`,
    ),
    "jobs/shared.ts": "export default { not: 'a route' };",
    "jobs/a_test.ts": "throw new Error('a test was loaded');",
    "own.ts": `${
      printing('ex.context.getStore("from")')
    }export const craftConfig = { store: { from: "file" } };`,
    "craft.config.ts": `export default { store: { from: "folder" } };`,
  };
  assert.equal((await craftIn(files, ["run", "jobs"])).stdout, "folder\n");
  assert.equal((await craftIn(files, ["run", "own.ts"])).stdout, "file\n");
});

test("the environment outranks .env.local, which outranks .env", async () => {
  const files = {
    "job.ts": printing("[...'ABC'].map((name) => process.env[name]).join()"),
    ".env": "A=1\nB=1\nC=1",
    ".env.local": "B='2 2'\r\nC=2",
    "other.env": "A=9",
  };
  assert.equal((await craftIn(files, ["run", "job.ts"], { C: "3" })).stdout, "1,2 2,3\n");
  assert.equal((await craftIn(files, ["run", "job.ts", "--env", "other.env"])).stdout, "9,,\n");
});

test("--log-level and --log-file steer the log", () =>
  withFolder(
    { "job.ts": capability(`.from(simple(1)).tap(log(() => "low", { level: "debug" }))`) },
    async (folder) => {
      const { stderr } = await runCraft([
        "run",
        "job.ts",
        "--log-level=debug",
        "--log-file",
        "logs/run.log",
      ], { cwd: folder.root, env: { LOG_LEVEL: "error" } });
      assert.deepEqual([stderr, folder.jsonLines("logs/run.log").map(({ msg }) => msg)], [
        "1 completed, 0 failed, 0 dropped\n",
        ["low"],
      ]);
    },
  ));

test("a mistake gets one clear line and no stack", async () => {
  const files = {
    "empty.ts": "export const x = 1;",
    "option.ts": capability(".from(timer({ interval: 5 }))"),
    "missing.ts": capability(`.id("m").from(csv({ path: "absent.csv" }))`),
  };
  const cases = [
    [["run", "nope.ts"], 2, /nope.ts does not exist/],
    [["run", "empty.ts"], 2, /empty.ts has no route/],
    [["run"], 2, /An argument is missing/],
    [["run", "empty.ts", "--evn"], 2, /no option --evn/],
    [["run", "empty.ts", "--env"], 2, /--env needs a value/],
    [["run", "empty.ts", "--log-level", "loud"], 2, /must be one of/],
    [["run", "option.ts"], 1, /timer\(\): there is no option "interval"/],
    [["run", "missing.ts"], 1, /"m" could not start: .*absent.csv/],
  ];
  for (const [args, expected, message] of cases) {
    const { code, stderr } = await craftIn(files, args);
    assert.match(stderr, message);
    assert.deepEqual([code, stderr.trimEnd().split("\n").length], [expected, 1], stderr);
  }
});

test("the first signal drains, and a second exits at once", () =>
  withFolder({
    "drains.ts": capability(
      `.from(timer({ intervalMs: 1e9 })).to(({ context }) => new Promise((done) => {
      context.on("context:stopping", () => done());
      console.log("working");
    }))`,
    ),
    "hangs.ts": capability(
      `.from(simple(1)).to(() => (console.log("working"), new Promise(() => {})))`,
    ),
  }, async ({ root }) => {
    const draining = startCraft(["run", "drains.ts"], { cwd: root });
    await draining.printed("working");
    draining.signal("SIGTERM");
    const { code, stderr } = await draining.done;
    assert.deepEqual([code, stderr.includes("1 completed")], [0, true]);

    const hanging = startCraft(["run", "hangs.ts"], { cwd: root });
    await hanging.printed("working");
    const presses = setInterval(() => hanging.signal("SIGINT"), 100);
    assert.equal((await hanging.done.finally(() => clearInterval(presses))).code, 130);
  }));

test(
  "a terminal gets a live count and readable logs",
  { skip: !existsSync("/usr/bin/script") || process.platform !== "linux" },
  () =>
    withFolder({
      "job.ts": capability(
        `.id("tick").from(timer({ intervalMs: 250, repeatCount: 3 })).to(log(() => "tock"))`,
      ),
    }, async ({ root }) => {
      const { stdout } = await start([
        "/usr/bin/script",
        "-qec",
        [...CRAFT, "run", "job.ts"].join(" "),
        "/dev/null",
      ], { cwd: root }).done;
      assert.ok(stdout.includes("\r\x1b[2K1 completed, 0 failed, 0 dropped\r\x1b[2K"), stdout);
      assert.match(stdout, /INFO {2}\[tick\] tock/);
    }),
);
