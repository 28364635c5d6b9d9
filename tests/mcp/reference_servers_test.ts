import assert from "node:assert/strict";
import process from "node:process";
import { craft, direct } from "@waycraft/waycraft";
import { mcp, MCP_TOOL_REGISTRY, mcpPlugin } from "@waycraft/waycraft/mcp";
import { start } from "../support/cli.ts";
import { freePort } from "../support/peers.ts";
import { withFolder } from "../support/temp.ts";
import { isAlive, node, withChild } from "./children.ts";
import { scriptOf, test } from "./peers.ts";
import { calling, running } from "./serving.ts";

const everything = { command: node, args: [scriptOf("server-everything")] };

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

// It would listen on every address.
const ON_LOOPBACK = `
  const { prototype } = require("node:net").Server;
  const { listen } = prototype;
  prototype.listen = function (port, done) { return listen.call(this, port, "127.0.0.1", done); };
`;

test("server-everything over HTTP: killed mid-call, and found again after its restart", () =>
  withFolder({ "loopback.cjs": ON_LOOPBACK }, async (folder) => {
    const env = { PORT: String(await freePort()) };
    const command = [node, "-r", folder.path("loopback.cjs"), ...everything.args, "streamableHttp"];
    let server;
    const begin = () => (server = start(command, { env })).printed("listening on port");
    const kill = () => (server.signal("SIGKILL"), server.done);
    try {
      await begin();
      await running(calling({ url: `http://127.0.0.1:${env.PORT}/mcp` }), [], async ({ ctx }) => {
        const echo = () => ctx.send("call", { tool: "echo", message: "hi" });
        assert.equal(await echo(), "Echo: hi");
        const slow = ctx.send("call", { tool: "trigger-long-running-operation", duration: 600 })
          .catch((error) => error);
        await echo();
        await kill();
        assert.equal((await slow).code, "RC5010");
        await begin();
        assert.equal(await echo(), "Echo: hi");
      });
    } finally {
      await kill();
    }
  }));
