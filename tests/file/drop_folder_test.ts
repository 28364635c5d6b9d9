// What needs a writer that stalls or a process that dies. tests/storages has the rest.
import assert from "node:assert/strict";
import fs, { appendFileSync, existsSync, linkSync, readdirSync, renameSync } from "node:fs";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import FakeTimers from "@sinonjs/fake-timers";
import { craft, simple } from "@waycraft/waycraft";
import { csv, file, jsonl } from "@waycraft/waycraft/file";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { runCraft } from "../support/cli.ts";
import { fail } from "../support/routes.ts";
import { withFolder } from "../support/temp.ts";
import { observed, until } from "./support.ts";

function job(folder, source, step = () => {}) {
  const bodies = [];
  const route = craft().id("in").from(source).to(({ body }) => void (bodies.push(body), step()));
  return { bodies, ...observed(route, { state: sqliteState({ path: folder.path("state.db") }) }) };
}

for (const chunked of [true, false]) {
  test(`an upload that stalls in a row is waited for, ${chunked ? "by row" : "whole"}`, () =>
    withFolder({ "in/a.csv": "id,total\n1,10\n2,25" }, async (folder) => {
      const clock = FakeTimers.install({ toFake: ["Date"], now: Date.now() });
      const options = { chunked, watch: true, pollIntervalMs: 2, done: "delete" };
      const source = csv({ path: folder.path("in"), ...options });
      const { ctx, bodies, errors, warnings } = job(folder, source);
      try {
        await ctx.start();
        clock.tick(4000);
        await sleep(100);
        appendFileSync(folder.path("in/a.csv"), "00\n3,30\n");
        await until(() => (clock.tick(100), !existsSync(folder.path("in/a.csv"))));
      } finally {
        clock.uninstall();
        await ctx.stop();
      }
      assert.deepEqual([errors, bodies.flat().map(({ total }) => total)], [[], [
        "10",
        "2500",
        "30",
      ]]);
      assert.match(warnings().join(), /stalls for longer is lost. Set marker/);
    }));
}

test("a file that may not be linked is renamed, so that its writer still reaches it", () =>
  withFolder({ "in/a": "1" }, async (folder) => {
    const { link } = fs.promises;
    const { ino } = fs.statSync(folder.path("in/a"));
    const done = { moveTo: folder.path("done") };
    // Linux answers so for another user's file, which a test cannot make.
    fs.promises.link = () => Promise.reject({ code: "EPERM" });
    await job(folder, file({ path: folder.path("in"), settleMs: 0, done })).ctx.run()
      .finally(() => fs.promises.link = link);
    assert.deepEqual([fs.statSync(folder.path("done/a")).ino, readdirSync(folder.path("in"))], [
      ino,
      [],
    ]);
  }));

test("a kill between the last record and the move neither loses the file nor reads it again", () =>
  withFolder({
    "in/a": "1\n2\n",
    "job.ts": `import process from "node:process";
import { craft } from "@waycraft/waycraft";
import { jsonl } from "@waycraft/waycraft/file";
const onFileEnd = ({ completed }) =>
  process.env.DIE ? process.kill(process.pid, "SIGKILL") : console.log("summary", completed);
export default craft().id("in")
  .from(jsonl({ path: "in", chunked: true, settleMs: 0, done: { moveTo: "done" }, onFileEnd }))
  .to(jsonl({ path: "out", truncate: true }));`,
  }, async (folder) => {
    const run = (DIE) => runCraft(["run", "job.ts"], { cwd: folder.root, env: { DIE } });
    assert.equal((await run("1")).signal, "SIGKILL");
    const { code, stdout } = await run("");
    assert.deepEqual([code, stdout.trim()], [0, "summary 2"]);
    assert.deepEqual([folder.read("out"), folder.read("done/a")], ["1\n2\n", "1\n2\n"]);
  }));

test("half a record in an output is warned of", () =>
  withFolder({ "in/a": "1\n" }, async (folder) => {
    const run = async () => {
      const route = craft().id("in")
        .from(jsonl({ path: folder.path("in"), chunked: true, settleMs: 0, done: "delete" }))
        .to(jsonl({ path: folder.path("out") }));
      const state = sqliteState({ path: folder.path("state.db") });
      const { ctx, warnings } = observed(route, { state });
      await ctx.run();
      return warnings().join();
    };
    assert.deepEqual([await run(), await run()], ["", ""]);
    appendFileSync(folder.path("out"), "25");
    assert.match(await run(), /may be half a record/);
  }));

test("a move that was cut off halfway is finished, with no second copy or summary", () =>
  withFolder(
    { "in/a": "1", "in/a.ok": "", "done": "a file, where a folder is needed" },
    async (folder) => {
      let summaries = 0;
      const options = {
        done: { moveTo: folder.path("done") },
        marker: ".ok",
        onFileEnd: () => summaries++,
      };
      const source = file({ path: folder.path("in"), ...options });
      const first = job(folder, source);
      await first.ctx.run();
      assert.match(first.errors[0].message, /Cannot write .*done/);
      fs.rmSync(folder.path("done"));
      fs.mkdirSync(folder.path("done"));
      linkSync(folder.path("in/a"), folder.path("done/a"));
      const second = job(folder, source);
      await second.ctx.run();
      assert.deepEqual([first.bodies, second.bodies, summaries], [["1"], [], 1]);
      assert.deepEqual(["in", "done"].map((name) => readdirSync(folder.path(name))), [[], ["a"]]);
    },
  ));

test("a summary that throws keeps the file, and is tried again without a second read", () =>
  withFolder({ "in/a": "1\n" }, async (folder) => {
    let tries = 0;
    const onFileEnd = () => ++tries < 3 && fail("No mail today");
    const options = { watch: true, pollIntervalMs: 2, settleMs: 0, done: "delete", onFileEnd };
    const { ctx, bodies, errors } = job(folder, jsonl({ path: folder.path("in"), ...options }));
    await ctx.start();
    await until(() => !existsSync(folder.path("in/a"))).finally(() => ctx.stop());
    assert.deepEqual([bodies, tries, errors.map(({ message }) => message)], [[[1]], 3, [
      "No mail today",
    ]]);
  }));

test("a watch of a folder reads a file that is dropped anew just after the route moved it", () =>
  withFolder({ "in/a": "same" }, async (folder) => {
    const source = file({ path: folder.path("in"), watch: true, pollIntervalMs: 2, settleMs: 50 });
    const { ctx, bodies } = job(folder, source, () => {
      renameSync(folder.path("in/a"), folder.path("old"));
      if (bodies.length === 1) setTimeout(() => folder.write("in/a", "same"), 1);
    });
    await ctx.start();
    await until(() => bodies.length === 2).finally(() => ctx.stop());
    assert.deepEqual(bodies, ["same", "same"]);
  }));

test("moveTo may not be the folder that the files come from", () =>
  withFolder({ "in/a": "" }, async (folder) => {
    const source = file({ path: folder.path("in/*"), done: { moveTo: folder.path("in") } });
    await assert.rejects(job(folder, source).ctx.run(), /Name another folder/);
  }));

test("with sync, a message is acknowledged only after its flush, and fails with it", () =>
  withFolder({}, async (folder) => {
    const { fdatasync } = fs;
    const flushes = [];
    fs.fdatasync = (handle, done) =>
      flushes.push((error) => error ? done(error) : fdatasync(handle, done));
    try {
      for (const error of [undefined, new Error("The disk failed")]) {
        const route = craft().id("out").from(simple([1, 2])).to(
          jsonl({ path: folder.path("out"), sync: true }),
        );
        const { ctx } = observed(route);
        const running = ctx.run();
        await until(() => flushes.length > 0);
        assert.equal(ctx.getRoute("out").totals.completed, 0);
        // On a busy machine, the two messages may go in a group each.
        const release = setInterval(() => flushes.pop()?.(error), 1);
        const { completed, failed } = await running.finally(() => clearInterval(release));
        assert.deepEqual([completed, failed], error ? [0, 2] : [2, 0]);
      }
    } finally {
      fs.fdatasync = fdatasync;
    }
  }));
