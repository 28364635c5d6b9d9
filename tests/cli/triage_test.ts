import assert from "node:assert/strict";
import { test } from "node:test";
import { craft } from "@waycraft/waycraft";
import { createEventBus, topic } from "@waycraft/waycraft/bus";
import { RedisAdapter } from "@waycraft/waycraft/redis";
import { testContext } from "@waycraft/waycraft/testing";
import { CRAFT, runCraft, start, startCraft } from "../support/cli.ts";
import { findProgram, testNeeding, until } from "../support/peers.ts";
import { redisTest, withRedis } from "../support/redis.ts";
import { withFolder } from "../support/temp.ts";

const JOB = `import { appendFileSync, existsSync } from "node:fs";
import { craft, simple } from "@waycraft/waycraft";
const route = (id) => craft().id(id).from(simple([1, 2, 3, 4, 5, 6])).to(({ body }) => {
  if (!existsSync("up")) throw new Error(body < 5 ? "Timeout after " + body + " s" : "No SKU");
  appendFileSync("out.txt", id + body + " ");
});
export default [route("a"), route("b")];`;

const withLetters = (body) =>
  withFolder({ "job.ts": JOB }, async (folder) => {
    const craft = (...args) => runCraft(args, { cwd: folder.root });
    await craft("run", "job.ts");
    await body(folder, craft);
  });

test("letters are summed up, and listed, replayed and purged by route, error and age", () =>
  withLetters(async (folder, craft) => {
    const groups = JSON.parse((await craft("failed", "summary", "--json", "--route", "a")).stdout);
    assert.deepEqual(groups.map(({ count, error }) => [count, error.message]), [[
      4,
      "Timeout after # s",
    ], [2, "No SKU"]]);
    assert.equal((await craft("failed", "list", "--since", "1ms")).stdout, "No dead letters.\n");
    assert.match((await craft("failed", "purge", "--since", "soon")).stderr, /--since must be/);
    const twice = await craft("failed", "purge", "--error", "after 1", "--error", "timeout");
    assert.match(twice.stderr, /--error is given twice/);
    const purge = await craft("failed", "purge", "--error", "sku", "--since", "1h");
    assert.equal(purge.stdout, "Deleted 4 dead letters.\n");

    folder.write("up", "");
    const startedAt = Date.now();
    const replay = await craft("failed", "replay", "job.ts", "--route", "b", "--rate", "3");
    assert.ok(Date.now() - startedAt >= 1000);
    assert.deepEqual([replay.code, folder.read("out.txt")], [0, "b1 b2 b3 b4 "]);
    assert.match(
      (await craft("failed", "summary")).stdout,
      /^ +4 +a +to\(\) +Error: Timeout.*\n4 dead letters, of 1 cause/s,
    );
  }));

testNeeding(findProgram("script"), "apt-get install bsdutils")(
  "on a terminal, purge asks first and a replay shows its progress",
  () =>
    withLetters(async (folder) => {
      const onTerminal = (line) =>
        start([
          "script",
          "-qec",
          `exec ${CRAFT.map((word) => `'${word}'`).join(" ")} failed ${line}`,
          "/dev/null",
        ], { cwd: folder.root });
      for (const [answer, told] of [["\n", /Nothing was deleted/], ["y\n", /Deleted 6 dead/]]) {
        const run = onTerminal("purge --route a");
        await run.printed("Delete 6 dead letters for good? [y/N]");
        run.child.stdin.write(answer);
        assert.match((await run.done).stdout, told);
      }
      folder.write("up", "");
      const run = onTerminal("replay job.ts --rate 0.01");
      await run.printed("1 of 6: 1 replayed");
      run.child.stdin.write("\x03");
      assert.match((await run.done).stdout, /Not reached: 5 dead letters/);
      assert.match((await onTerminal("purge --yes").done).stdout, /Deleted 5 dead/);
    }),
);

/** Runs `craft ui` while `body` reads and writes its data. */
async function withUi({ root }, body) {
  const ui = startCraft(["ui", "job.ts", "--ui-port", "0"], {
    cwd: root,
    env: { HOST: "127.0.0.1" },
  });
  try {
    await ui.printed("until Ctrl-C");
    const [url] = ui.output.stderr.match(/http\S+/);
    const headers = { "content-type": "application/json" };
    await body(async (name, input) => {
      const init = input && { method: "POST", headers, body: JSON.stringify(input) };
      return await (await fetch(`${url}/api/${name}`, init)).json();
    });
  } finally {
    ui.signal("SIGTERM");
  }
  assert.equal((await ui.done).code, 0);
}

test("craft ui replays a stored letter, and starts no source", () =>
  withLetters(async (folder) => {
    folder.write("up", "");
    await withUi(folder, async (call) => {
      const { letters } = await call("letters?route=b&search=sku");
      assert.equal((await call("replay", { id: letters[1].id })).replayed, 1);
    });
    assert.equal(folder.read("out.txt"), "b6 ");
  }));

const busJob = (url, group) =>
  `import { appendFileSync, existsSync } from "node:fs";
import { craft } from "@waycraft/waycraft";
import { createEventBus, topic } from "@waycraft/waycraft/bus";
import { RedisAdapter } from "@waycraft/waycraft/redis";
const adapter = RedisAdapter({ url: "${url}" });
const bus = createEventBus({ adapter, middleware: { retry: { maxAttempts: 1 } } });
export default craft().id("${group}").from(topic(bus, "placed")).to(({ body, context }) => {
  if (body === 3) setTimeout(() => context.stop());
  if (!existsSync("up")) throw new Error("Order " + body + " is refused");
  appendFileSync("out.txt", "${group}" + body + " ");
});`;

redisTest(
  "given a file, the commands and the console have its bus's letters, and no other's",
  () =>
    withRedis(({ url }) =>
      withFolder(
        { "job.ts": busJob(url, "bill"), "other.ts": busJob(url, "ship") },
        async (folder) => {
          const craft = (...args) => runCraft(args, { cwd: folder.root });
          const bus = createEventBus({ adapter: RedisAdapter({ url }) });
          await bus.start();
          try {
            for (const n of [1, 2, 3]) await bus.publish("placed", n);
            await Promise.all(["job.ts", "other.ts"].map((file) => craft("run", file)));
            await withUi(folder, async (call) => {
              const { groups: [group, ...others] } = await call("causes");
              assert.deepEqual([group.routeId, group.count, others], ["bill", 3, []]);
              const { letters } = await call(`letters?cause=${group.cause}`);
              assert.equal((await call(`letter?id=${letters[1].id}`)).body, "2");
            });
            const purge = await craft("failed", "purge", "job.ts", "--error", "Order 1");
            assert.equal(purge.stdout, "Deleted 1 dead letter.\n");
            assert.match(
              (await craft("failed", "replay", "job.ts")).stderr,
              /2 sent back to the bus/,
            );
            folder.write("up", "");
            await craft("run", "job.ts");
            assert.equal(folder.read("out.txt"), "bill2 bill3 ");
            assert.deepEqual((await bus.deadLetters.list()).map(({ group }) => group), [
              "ship",
              "ship",
              "ship",
            ]);
          } finally {
            await bus.stop();
          }
        },
      )
    ),
);

test("given a file, purge leaves the letters of other files' routes", () =>
  withLetters(async (folder, craft) => {
    folder.write("a.ts", JOB.replace(', route("b")', ""));
    const { stdout, stderr } = await craft("failed", "purge", "a.ts");
    assert.equal(stdout, "Deleted 6 dead letters.\n");
    assert.match(stderr, /a\.ts does not have their route: 6/);
    const left = JSON.parse((await craft("failed", "summary", "--json")).stdout);
    assert.deepEqual(left.map(({ routeId }) => routeId), ["b", "b"]);
    assert.match((await craft("failed", "purge", "a.ts", "--route", "b")).stdout, /Deleted 6/);
  }));

redisTest(
  "a purge leaves the bus's letters that are, or may be, another service's",
  () =>
    withRedis(({ url }) => {
      const job = busJob(url, "ship").replace("const bus", "export const bus");
      const [onlyBus] = job.split("export default");
      const files = {
        "ship.ts": job,
        "temporary.ts": job.replace('.id("ship")', ""),
        "publisher.ts": `${onlyBus} export default craft().from(() => 3).to(async ({ body }) => {
          await bus.start();
          await bus.publish("placed", body);
          await bus.stop();
        });`,
        "operator.ts": onlyBus,
      };
      return withFolder(files, async ({ root: cwd }) => {
        const craft = (...args) => runCraft(args, { cwd });
        for (const name of ["publisher", "ship", "temporary"]) await craft("run", `${name}.ts`);
        assert.match((await craft("failed", "purge", "publisher.ts")).stdout, /Deleted 0/);
        const { stdout, stderr } = await craft("failed", "purge", "temporary.ts");
        assert.match(stdout, /Deleted 0/);
        assert.match(stderr, /may be another service's: 1/);
        const all = JSON.parse((await craft("failed", "list", "operator.ts", "--json")).stdout);
        assert.deepEqual(all.map(({ bus }) => bus.group), ["ship", undefined]);
        assert.match(
          (await craft("failed", "purge", "temporary.ts", all[1].id)).stdout,
          /Deleted 1/,
        );
      });
    }),
);

redisTest(
  "a bus that a replay has started runs its handlers once it is started itself",
  () =>
    withRedis(async ({ url }) => {
      const got = [];
      const bus = createEventBus({
        adapter: RedisAdapter({ url }),
        group: "bill",
        routes: [(events) => events.on("placed", (order) => void got.push(order))],
      });
      const { ctx } = testContext().routes(craft().from(() => 0).to(topic(bus, "placed"))).build();
      try {
        await ctx.deadLetters.replay();
        await bus.start();
        await bus.publish("placed", 1);
        await until("the handler", () => got.length > 0, 10_000);
        assert.deepEqual(got, [1]);
      } finally {
        await ctx.stop();
        await bus.stop();
      }
    }),
);
