import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { MCP_TOOL_REGISTRY, mcpPlugin } from "@waycraft/waycraft/mcp";
import { testContext } from "@waycraft/waycraft/testing";

test("toolRefreshIntervalMs finds the new tools of a server that announces no change", async () => {
  let name = "old";
  const server = createServer(async (request, response) => {
    if (request.method !== "POST") return response.writeHead(405).end();
    const { id, method, params } = await json(request);
    if (id === undefined) return response.writeHead(202).end();
    const serverInfo = { name: "quiet", version: "1" };
    const result = {
      "initialize": {
        protocolVersion: params?.protocolVersion,
        capabilities: { tools: {} },
        serverInfo,
      },
      "tools/list": { tools: [{ name, inputSchema: { type: "object" } }] },
    }[method];
    const answer = result ? { result } : { error: { code: -32601, message: "Method not found" } };
    response.setHeader("content-type", "application/json").end(
      JSON.stringify({ jsonrpc: "2.0", id, ...answer }),
    );
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const clients = { quiet: { url: `http://127.0.0.1:${server.address().port}/mcp` } };
  const t = testContext().with({ plugins: [mcpPlugin({ clients, toolRefreshIntervalMs: 20 })] })
    .build();
  const names = () => [...t.ctx.getStore(MCP_TOOL_REGISTRY).keys()];
  try {
    await t.startAndWaitReady();
    assert.deepEqual(names(), ["quiet:old"]);
    name = "new";
    for (let n = 0; n < 500 && names()[0] === "quiet:old"; n++) await setTimeout(20);
    assert.deepEqual(names(), ["quiet:new"]);
  } finally {
    await t.stop();
    server.closeAllConnections();
    server.close();
  }
});
