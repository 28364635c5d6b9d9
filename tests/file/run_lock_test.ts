import assert from "node:assert/strict";
import { appendFileSync, existsSync } from "node:fs";
import { test } from "node:test";
import { craft } from "@waycraft/waycraft";
import { jsonl } from "@waycraft/waycraft/file";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { runCraft, startCraft } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";
import { observed, until } from "./support.ts";

/** Routes that each copy `in` to a file named by their id. */
function job(folder, { ids = ["out"], step = () => {}, options, state } = {}) {
  const source = { path: folder.path("in"), chunked: true, resume: true, settleMs: 0, ...options };
  const routes = ids.map((id) =>
    craft().id(id).from(jsonl(source)).process(async ({ body }) => void await step(body))
      .to(jsonl({ path: folder.path(id), truncate: true }))
  );
  return observed(routes, { state: state ?? sqliteState({ path: folder.path("state.db") }) });
}

const isWaiting = ({ warnings }) => /already running.*waits/.test(warnings().join());

test("a second run waits for the first, and repeats none of its rows", () =>
  withFolder({ in: "1\n2\n3\n" }, async (folder) => {
    let hasBegun = false;
    const second = job(folder);
    const step = (n) => n === 2 && until(() => (hasBegun = true) && isWaiting(second));
    const first = job(folder, { step }).ctx.run();
    await until(() => hasBegun);
    const totals = await Promise.all([first, second.ctx.run()]);
    assert.deepEqual(totals.map(({ completed }) => completed), [3, 0]);
    assert.equal(folder.read("out"), "1\n2\n3\n");
  }));

test("two runs with the same routes in another order do not wait for each other", () =>
  withFolder({ in: "1\n2\n" }, async (folder) => {
    await Promise.all([["a", "b"], ["b", "a"]].map((ids) => job(folder, { ids }).ctx.run()));
    assert.deepEqual([folder.read("a"), folder.read("b")], ["1\n2\n", "1\n2\n"]);
  }));

test("a route that has finished lets the next run in, though its context lives on", () =>
  withFolder({ in: "1\n" }, async (folder) => {
    const { ctx } = job(folder);
    await ctx.start();
    await until(() => ctx.getRoute("out").status === "finished");
    appendFileSync(folder.path("in"), "2\n");
    await job(folder).ctx.run();
    await ctx.stop();
    assert.equal(folder.read("out"), "1\n2\n");
  }));

test("a run that is stopped while it waits changes nothing", () =>
  withFolder({ in: "1\n" }, async (folder) => {
    const [tail, second] = [job(folder, { options: { watch: true } }), job(folder)];
    await tail.ctx.start();
    await until(() => existsSync(folder.path("out")) && folder.read("out"));
    const running = second.ctx.run();
    await until(() => isWaiting(second));
    await second.ctx.stop();
    await running;
    await tail.ctx.stop();
    assert.equal(folder.read("out"), "1\n");
  }));

test("a tail that lost its lease stops reading, and goes on when it has it again", () =>
  withFolder({ in: "1\n" }, async (folder) => {
    const store = sqliteState({ path: folder.path("state.db") });
    let isTaken = false;
    const acquire = (...given) => isTaken ? Promise.resolve(false) : store.acquire(...given);
    const tail = job(folder, {
      options: { watch: true, pollIntervalMs: 2 },
      state: { ...store, acquire },
    });
    await tail.ctx.start();
    await until(() => existsSync(folder.path("out")) && folder.read("out"));
    isTaken = true;
    await until(() => tail.ctx.getRoute("out").status === "reconnecting");
    appendFileSync(folder.path("in"), "2\n");
    await until(() => isWaiting(tail));
    assert.equal(folder.read("out"), "1\n");
    isTaken = false;
    await until(() => folder.read("out").includes("2"));
    await tail.ctx.stop();
    assert.equal(folder.read("out"), "1\n2\n");
  }));

const HANGS_ONCE = `
import { existsSync, writeFileSync } from "node:fs";
import { craft } from "@waycraft/waycraft";
import { jsonl } from "@waycraft/waycraft/file";

export default craft()
  .id("copy")
  .from(jsonl({ path: "in", chunked: true, resume: true }))
  .process(async () => {
    if (existsSync("hung")) return;
    writeFileSync("hung", "");
    await new Promise((done) => setTimeout(done, 600_000));
  })
  .to(jsonl({ path: "out", truncate: true }));
`;

test("a run after a kill does not wait for the dead one's lease", () =>
  withFolder({ in: "1\n2\n", "job.ts": HANGS_ONCE }, async (folder) => {
    const killed = startCraft(["run", "job.ts"], { cwd: folder.root });
    await until(() => existsSync(folder.path("hung")));
    killed.signal("SIGKILL");
    await killed.done;
    const { code, stdout, stderr } = await runCraft(["run", "job.ts"], { cwd: folder.root });
    assert.deepEqual([code, folder.read("out")], [0, "1\n2\n"], stderr);
    assert.doesNotMatch(stdout + stderr, /already running/);
  }));
