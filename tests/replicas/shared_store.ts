// What a store on a server must do beyond the contract. `fresh()` gives an empty one, as
// `{ server, url, markNewer }`, whose password holds "s3cret".
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { inspect } from "node:util";
import { craft, simple } from "@waycraft/waycraft";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { runCraft, startCraft } from "../support/cli.ts";
import { until } from "../support/peers.ts";
import { withFolder } from "../support/temp.ts";

const FAILING = `
  import { craft, simple } from "@waycraft/waycraft";
  export default craft().id("orders").from(simple([{ at: new Date(0) }])).to(({ body }) => {
    if (!process.env.MENDED) throw new Error("no stock");
    console.log("delivered", body.at.toISOString());
  });`;

// Each replica prints the ticks that it fired. NEXT_RUN names a tick whenever it happens to fire.
const TICKING = `
  import { craft, cron, HeadersKeys } from "@waycraft/waycraft";
  const printing = (id, options) => craft().id(id).from(cron("* * * * * *", options))
    .to(({ headers }) => console.log(id, headers[HeadersKeys.CRON_NEXT_RUN]));
  export default [printing("one"), printing("all", { everyReplica: true })];`;

export function sharedStoreChecks(test, label, storeAt, fresh) {
  test(`${label} dedupes across replicas`, async () => {
    const { url } = await fresh();
    const out = spy();
    const orders = Array.from({ length: 40 }, (_, n) => n);
    const replica = () =>
      testContext().with({ state: storeAt({ url }) })
        .routes(craft().id("r").from(simple(orders)).dedupe().to(out)).build().test();
    await Promise.all([replica(), replica(), replica()]);
    assert.deepEqual(out.receivedBodies().sort((a, b) => a - b), orders);
  });

  test(`${label} says when its server is away, and goes on when it is back`, async () => {
    const { server, url } = await fresh();
    const store = storeAt({ url });
    await store.set("s", "k", 1);
    await server.halt();
    const error = await store.get("s", "k").catch((error) => error).finally(server.resume);
    assert.deepEqual([error.code, error.retryable], ["RC5010", true]);
    assert.doesNotMatch(inspect(error, { depth: 9 }), /s3cret/);
    assert.equal(await store.get("s", "k").finally(store.close), 1);
  });

  test(`${label} refuses a newer format, a wrong password and a bad URL`, async () => {
    const { url, markNewer } = await fresh();
    const store = storeAt({ url });
    await store.set("s", "k", 1).finally(store.close);
    await markNewer();
    await assert.rejects(store.set("s", "k", 2), { code: "RC6005", message: /version 2, newer/ });
    const error = await storeAt({ url: url.replace("%2Fpw", "") }).get("s", "k").catch((e) => e);
    assert.equal(error.code, "RC5012");
    assert.doesNotMatch(inspect(error, { depth: 9 }), /s3cret/);
    for (const options of [url, { url: url.replace("%2F", "/") }, { url: `x${url}` }, {}]) {
      assert.throws(
        () => storeAt(options),
        (e) => e.code === "RC5003" && !/s3cret/.test(inspect(e)),
      );
    }
  });

  test(`${label} serves craft --state, whose dead letters another process replays`, async () => {
    const { url } = await fresh();
    await withFolder({ "orders.ts": FAILING }, async ({ root: cwd, path }) => {
      const run = await runCraft(["run", "orders.ts", "--state", url], { cwd });
      assert.match(run.stderr, /failed list --state/);
      const env = { MENDED: "1" };
      const replay = await runCraft(["failed", "replay", "orders.ts", "--state", url], {
        cwd,
        env,
      });
      assert.match(replay.stdout, /delivered 1970-01-01/, replay.stderr);
      assert.doesNotMatch(inspect([run, replay]), /s3cret/);
      assert.deepEqual([run.code, replay.code, existsSync(path(".craft"))], [1, 0, false]);
    });
  });

  test(`${label} makes three replicas fire each cron tick once`, async () => {
    const { url } = await fresh();
    await assertTicksFireOnce(TICKING, 3, ["--state", url]);
  });
}

/**
 * Runs `count` copies of `program`, which prints each tick after "all" in every copy, and must do so
 * after "one" in a single copy. Gives what they logged.
 */
export function assertTicksFireOnce(program, count, flags = []) {
  return withFolder({ "ticks.ts": program }, async ({ root: cwd }) => {
    const replicas = Array.from(
      { length: count },
      () => startCraft(["run", "ticks.ts", ...flags], { cwd }),
    );
    const ticks = (id, { output }) => output.stdout.match(RegExp(`(?<=^${id} ).*`, "gm")) ?? [];
    const byAll = () =>
      ticks("all", replicas[0])
        .filter((tick) => replicas.every((replica) => ticks("all", replica).includes(tick)));
    try {
      await until("four ticks with all up", () => byAll().length >= 4);
    } finally {
      for (const { signal } of replicas) signal("SIGTERM");
      await Promise.all(replicas.map(({ done }) => done));
    }
    const fired = replicas.flatMap((replica) => ticks("one", replica));
    assert.equal(new Set(fired).size, fired.length, `fired twice: ${fired}`);
    // The stop may have cut the last one short.
    for (const tick of byAll().slice(0, 3)) {
      assert.ok(fired.includes(tick), `missed ${tick}`);
    }
    return replicas.map(({ output }) => output.stderr).join("");
  });
}
