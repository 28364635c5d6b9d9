import assert from "node:assert/strict";
import { context } from "@waycraft/waycraft";
import { mcpPlugin } from "@waycraft/waycraft/mcp";
import { testNeeding, until } from "../../support/peers.ts";
import { fail } from "../../support/routes.ts";
import { withFolder } from "../../support/temp.ts";
import { isAlive, node, scripted, withChild } from "../children.ts";
import { calling, running } from "../serving.ts";

const test = testNeeding(node, "node");

test("restarts back off, and end at maxRestarts", () =>
  withChild(
    scripted("plain", { env: { API_TOKEN: "hunter22" } }),
    { maxRestarts: 3, restartDelayMs: 2, restartBackoffMultiplier: 3 },
    async ({ call, named, logger }) => {
      for (let life = 0; life < 4; life++) {
        await assert.rejects(call("crash"), {
          retryable: true,
          message: /exited with code 3. It last said: crashing with \[redacted\]/,
        });
      }
      const waits = named("plugin:mcp:client:lost").map(({ restartInMs }) => restartInMs);
      assert.deepEqual(waits, [2, 6, 18, undefined]);
      await assert.rejects(call("pid"), { retryable: false, message: /maxRestarts is 3/ });
      assert.equal(named("error").filter(({ route }) => !route).length, 1);
      assert.doesNotMatch(JSON.stringify(logger.entries), /hunter22/);
    },
  ));

test("the first restart waits a second by default, and a stop does not wait for it", async () => {
  const { named } = await withChild(scripted("plain"), {}, async (started) => {
    await assert.rejects(started.call("crash"));
    return started;
  });
  assert.equal(named("plugin:mcp:client:lost")[0].restartInMs, 1000);
  assert.equal(named("plugin:mcp:client:connected").length, 1);
});

test("nothing outlives stop(): not a child that ignores SIGTERM, nor what it started", async () => {
  const plugin = mcpPlugin({ clients: { child: scripted("stubborn") } });
  const { pids } = await running(calling("child:pid"), [plugin], ({ ctx }) => ctx.send("call"), {
    shutdown: { timeoutMs: 1000 },
  });
  assert.equal(pids.length, 2);
  await until("both to end", () => !pids.some(isAlive), 5000);
});

test("a reply over maxResponseBytes fails by name, and the child comes back", () =>
  withChild(
    scripted("plain", { maxResponseBytes: 1000 }),
    { restartDelayMs: 1 },
    async ({ call }) => {
      await assert.rejects(call("large"), { code: "RC6004", message: /maxResponseBytes/ });
      assert.equal((await call("pid")).pids.length, 1);
    },
  ));

test("a child that speaks only the newest protocol is reached", () =>
  withChild(
    scripted("modern"),
    {},
    async ({ call }) => assert.equal((await call("pid")).pids.length, 1),
  ));

test("a child that cannot start fails the context, and says why", async () => {
  for (
    const [config, why] of [
      [{ command: "waycraft-no-such-program" }, /"waycraft-no-such-program" was not found/],
      [
        { command: node, args: ["-e", "console.error('no licence'); process.exit(2)"] },
        /code 2.*no licence/,
      ],
      [scripted("mute", { timeoutMs: 50 }), /Connecting to MCP server "child" timed out/],
    ]
  ) await assert.rejects(withChild(config, {}, fail), { code: "RC3002", message: why });
  const plugin = mcpPlugin({ clients: { child: scripted("plain") } });
  await assert.rejects(running(calling("typo:pid"), [plugin], fail), /Known servers: "child"/);
});

test("a stop does not wait for a child that never answers", () =>
  withFolder({}, async (folder) => {
    const child = scripted("mute", { env: { PID_FILE: folder.path("pid") }, timeoutMs: 600_000 });
    const ctx = context().with({ plugins: [mcpPlugin({ clients: { child } })] })
      .with({ shutdown: { timeoutMs: 600_000 } }).build();
    const starting = ctx.start();
    const pid = await until("the child", () => {
      try {
        return Number(folder.read("pid"));
      } catch {
        return undefined;
      }
    });
    await ctx.stop();
    await starting;
    assert.equal(isAlive(pid), false);
  }));
