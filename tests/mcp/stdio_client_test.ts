import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import process from "node:process";
import { context, craft, direct } from "@waycraft/waycraft";
import { mcp, MCP_TOOL_REGISTRY, mcpPlugin } from "@waycraft/waycraft/mcp";
import { findProgram, until } from "../support/peers.ts";
import { fail } from "../support/routes.ts";
import { withFolder } from "../support/temp.ts";
import { scriptOf, test } from "./peers.ts";
import { calling, running } from "./serving.ts";

const node = findProgram("node");
const everything = { command: node, args: [scriptOf("server-everything")] };
const scripted = (mode, more) => ({
  command: node,
  args: [new URL("scripted_server.js", import.meta.url).pathname, mode],
  ...more,
});

/** A zombie that nobody has reaped, as in a container with no init, has ended too. */
function isAlive(pid) {
  try {
    if (process.platform === "linux") {
      return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
    }
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

const withChild = (config, options, body) =>
  running(
    calling({ serverId: "child" }),
    [mcpPlugin({ clients: { child: config }, ...options })],
    (started) =>
      body({
        ...started,
        call: (tool, args) => started.ctx.send("call", { tool, ...args }),
        pids: () => started.named("plugin:mcp:client:connected").map(({ pid }) => pid),
      }),
  );

test("server-filesystem: a route reads and writes files, and a refusal fails the step", () =>
  withFolder({ "inside/a.txt": "hello", "outside.txt": "private" }, async (folder) => {
    const args = [scriptOf("server-filesystem"), folder.path("inside")];
    const route = craft().id("shout").from(direct("shout"))
      .enrich(mcp("files:read_text_file", { args: ({ body }) => ({ path: body.from }) }))
      .to(mcp("files:write_file", {
        args: ({ body }) => ({ path: body.to, content: body.content.toUpperCase() }),
      }));
    const plugin = mcpPlugin({ clients: { files: { transport: "stdio", command: node, args } } });
    const { log } = console;
    await running(route, [plugin], async ({ ctx }) => {
      assert.equal(console.log, log, "a context with no tools keeps its standard output");
      const to = folder.path("inside/b.txt");
      await ctx.send("shout", { from: folder.path("inside/a.txt"), to });
      assert.equal(folder.read("inside/b.txt"), "HELLO");
      await assert.rejects(ctx.send("shout", { from: folder.path("outside.txt"), to }), {
        code: "RC5001",
        message: /Tool "read_text_file" of MCP server "files" failed: Access denied/,
      });
      const listed = ctx.getStore(MCP_TOOL_REGISTRY).get("files:read_text_file");
      assert.deepEqual([listed.serverId, listed.inputSchema.required], ["files", ["path"]]);
    });
  }));

test("server-everything: results, its environment, and a child that is killed mid-call", async () => {
  process.env.WAYCRAFT_TEST_PRIVATE = "not for the child";
  const config = { ...everything, env: { GREETING: "hi" } };
  const pids = await withChild(config, { restartDelayMs: 1 }, async ({ call, pids, named }) => {
    assert.equal(await call("echo", { message: "héllo ✓" }), "Echo: héllo ✓");
    const weather = await call("get-structured-content", { location: "Chicago" });
    assert.equal(typeof weather.temperature, "number");
    const { content } = await call("get-tiny-image");
    assert.equal(content.find(({ type }) => type === "image").mimeType, "image/png");
    await assert.rejects(call("get-sum", { a: "one" }), { code: "RC5001" });
    const env = JSON.parse(await call("get-env"));
    assert.deepEqual([env.GREETING, env.WAYCRAFT_TEST_PRIVATE], ["hi", undefined]);

    const slow = [1, 2].map(() =>
      call("trigger-long-running-operation", { duration: 600, steps: 2 }).catch((error) => error)
    );
    // Lines are read in order, so this answer shows that the slow calls have begun.
    await call("echo", { message: "" });
    process.kill(pids()[0], "SIGKILL");
    for (const error of await Promise.all(slow)) {
      assert.deepEqual([error.code, error.retryable], ["RC5010", true]);
      assert.match(error.message, /"child" was ended by SIGKILL/);
    }
    assert.equal(await call("echo", { message: "again" }), "Echo: again");
    assert.equal(named("plugin:mcp:client:lost").length, 1);
    return pids();
  }).finally(() => delete process.env.WAYCRAFT_TEST_PRIVATE);
  assert.deepEqual(pids.map(isAlive), [false, false]);
});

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
