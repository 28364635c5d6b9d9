// Two processes on one SQLite state file.
import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, cron } from "@waycraft/waycraft";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { spy } from "@waycraft/waycraft/testing";
import { range } from "../bus/contract.ts";
import { runCraft, startCraft } from "../support/cli.ts";
import { until } from "../support/peers.ts";
import { running } from "../support/running.ts";
import { withFolder } from "../support/temp.ts";

const TICKING = `
  import { craft, cron, HeadersKeys } from "@waycraft/waycraft";
  const printing = (name, start) => start.from(cron("* * * * * *"))
    .to(({ headers }) => console.log(name, headers[HeadersKeys.CRON_NEXT_RUN]));
  export default [printing("named", craft().id("named")), printing("unnamed", craft())];`;

test("two processes on a state file fire a named route's tick once, and warn of an unnamed one", () =>
  withFolder({ "ticks.ts": TICKING }, async ({ root: cwd }) => {
    const both = [1, 2].map(() => startCraft(["run", "ticks.ts"], { cwd }));
    const ticks = (name, { output }) => output.stdout.match(RegExp(`(?<=^${name} ).*`, "gm")) ?? [];
    const byBoth = () =>
      ticks("unnamed", both[0]).filter((tick) => ticks("unnamed", both[1]).includes(tick));
    try {
      await until("three ticks with both up", () => byBoth().length >= 3);
    } finally {
      for (const { signal } of both) signal("SIGTERM");
      await Promise.all(both.map(({ done }) => done));
    }
    const fired = both.flatMap((each) => ticks("named", each));
    assert.equal(new Set(fired).size, fired.length, `fired twice: ${fired}`);
    for (const tick of byBoth().slice(0, 2)) assert.ok(fired.includes(tick), `missed ${tick}`);
    assert.match(both.map(({ output }) => output.stderr).join(), /name the route with \.id/);
  }));

test("a cron tick fires, with one warning, where the state file cannot be written", () =>
  withFolder({ taken: "a file, where a folder is needed" }, async (folder) => {
    const out = spy();
    await running([craft().id("r").from(cron("* * * * * *")).to(out)], [], async ({ logger }) => {
      await until("two ticks", () => out.received.length >= 2);
      assert.deepEqual(logger.warnings().map((text) => /could not be claimed/.test(text)), [true]);
    }, { state: sqliteState({ path: folder.path("taken/state.db") }) });
  }));

const RACING = `
  import { craft, simple } from "@waycraft/waycraft";
  export default craft().id("race").from(simple(["go"])).to(async ({ context: { state } }) => {
    const { pid } = process;
    await state.set("ready", String(pid), true);
    while ((await state.list("ready")).length < 3) await new Promise((go) => setTimeout(go, 1));
    for (let n = 0; n < 500; n++) {
      if (await state.acquire("s", String(n), String(pid), 600_000)) console.log(n);
    }
  });`;

test("each lease on a state file goes to one of three processes", () =>
  withFolder({ "race.ts": RACING }, async ({ root: cwd }) => {
    const runs = await Promise.all([1, 2, 3].map(() => runCraft(["run", "race.ts"], { cwd })));
    const won = runs.flatMap(({ stdout }) => stdout.match(/^\d+$/gm) ?? []).map(Number);
    assert.deepEqual(runs.map(({ code }) => code), [0, 0, 0], runs[0].stderr);
    assert.deepEqual(won.sort((a, b) => a - b), range(500));
  }));
