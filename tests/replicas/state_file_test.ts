// Two processes on one SQLite state file.
import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, cron } from "@waycraft/waycraft";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { spy } from "@waycraft/waycraft/testing";
import { range } from "../bus/contract.ts";
import { runCraft } from "../support/cli.ts";
import { until } from "../support/peers.ts";
import { running } from "../support/running.ts";
import { withFolder } from "../support/temp.ts";
import { assertTicksFireOnce } from "./shared_store.ts";

const TICKING = `
  import { craft, cron, HeadersKeys } from "@waycraft/waycraft";
  const printing = (name, start) => start.from(cron("* * * * * *"))
    .to(({ headers }) => console.log(name, headers[HeadersKeys.CRON_NEXT_RUN]));
  export default [printing("one", craft().id("named")), printing("all", craft())];`;

test("two processes on a state file fire a named route's tick once, and warn of an unnamed one", async () => {
  assert.match(await assertTicksFireOnce(TICKING, 2), /name the route with \.id/);
});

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
