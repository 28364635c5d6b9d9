import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { repoPath, runCraft, startCraft } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";

const page = readFileSync(repoPath("docs/getting-started/tutorial.md"), "utf8");
const files = Object.fromEntries(
  [...page.matchAll(/this as\s`(.+?)`:\s+```\w+\n([^]*?)```/g)].map((match) => match.slice(1)),
);

test("the tutorial's job fails one row, replays it, and then reads only what is new", () =>
  withFolder(files, async ({ root: cwd, jsonLines, write }) => {
    const craft = (line) => runCraft(line.split(" "), { cwd });
    const priced = () => jsonLines("priced.jsonl").map(({ orderId }) => orderId);
    assert.match((await craft("run orders.ts")).stderr, /2 completed, 1 failed, 0 dropped/);
    assert.match((await craft("failed list")).stdout, /Cannot price 1 of HAT/);
    write("orders.ts", files["orders.ts"].replace("MUG:", "HAT: 2000, MUG:"));
    assert.equal((await craft("failed replay orders.ts")).code, 0);
    write("orders.csv", `${files["orders.csv"]}A-4;TEA;1\n`);
    assert.equal((await craft("run orders.ts")).code, 0);
    assert.deepEqual(priced(), ["A-1", "A-3", "A-2", "A-4"]);
  }));

test("the tutorial's endpoint gives the answer that it shows", () =>
  withFolder(files, async ({ root: cwd }) => {
    const run = startCraft(["run", "api.ts"], { cwd, env: { PORT: "0" } });
    try {
      await run.printed("http://127.0.0.1:");
      const [url] = run.output.stderr.match(/http:\/\/127\.0\.0\.1:\d+/);
      const answer = await (await fetch(`${url}/quote/3`)).text();
      assert.equal(answer, page.match(/The answer is `(.+?)`/)[1]);
    } finally {
      run.signal("SIGTERM");
      await run.done;
    }
  }));
