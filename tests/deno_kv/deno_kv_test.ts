import assert from "node:assert/strict";
import { after, test } from "node:test";
import { context, craft, cron } from "@waycraft/waycraft";
import { denoKvState, registerDenoCron } from "@waycraft/waycraft/deno-kv";
import { spy, stateStoreContract } from "@waycraft/waycraft/testing";
import { parkingChecks } from "../parked/behaviour.ts";
import { tempFolder } from "../support/temp.ts";

const folder = tempFolder();
let files = 0;
after(folder.remove);
const newStore = (path = folder.path(`${files++}.kv`)) => () => denoKvState({ path });

for (const { name, run } of stateStoreContract(newStore())) test(`denoKvState ${name}`, run);
parkingChecks(test, "denoKvState", newStore);

test("denoKvState refuses a value past KV's limit by name", async () => {
  const state = newStore()();
  await state.set("s", "k", "é".repeat(32_000));
  await assert.rejects(state.set("s", "k", "é".repeat(33_000)), /past Deno KV's limit of 65000/);
  assert.equal((await state.get("s", "k").finally(state.close)).length, 32_000);
});

// Deno.cron fires once a minute at most, so this stands in for it after the real one took the schedule.
test("registerDenoCron gives Deno.cron the weekdays by name, and its ticks fire the routes", async () => {
  const [real, registered, out, over] = [Deno.cron, [], spy(), new AbortController()];
  const appOf = (...expressions) =>
    context().with({ cron: { external: true }, log: { level: "silent" } })
      .routes(expressions.map((expression) => craft().from(cron(expression)).to(out))).build();
  const standIn = (name, schedule, handler) => {
    real(name, schedule, { signal: over.signal }, () => {});
    registered.push({ schedule, handler });
  };
  Object.defineProperty(Deno, "cron", { value: standIn, configurable: true });
  try {
    const app = appOf("0 6 * * 1-5", "@weekly", "0 0 * * 6,7");
    registerDenoCron(app);
    assert.deepEqual(registered.map(({ schedule }) => schedule), [
      "0 6 * * MON,TUE,WED,THU,FRI",
      "0 0 * * SUN",
      "0 0 * * SUN,SAT",
    ]);
    await registered[1].handler().finally(() => app.stop());
    assert.deepEqual(out.received.map(({ headers }) => headers["routecraft.cron.expression"]), [
      "@weekly",
    ]);
    assert.throws(() => registerDenoCron(appOf("*/5 * * * * *")), /no seconds/);
  } finally {
    over.abort();
    Object.defineProperty(Deno, "cron", { value: real });
  }
});
