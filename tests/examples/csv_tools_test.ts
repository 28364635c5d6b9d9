import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { call, ERAS, textOf } from "../mcp/serving.ts";
import { repoPath } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";

const [, json] = readFileSync(repoPath("docs/reference/mcp.md"), "utf8").match(
  /```json\n([^]*?)```/,
);
const { command, args } = JSON.parse(json).mcpServers.orders;

for (const mode of ERAS) {
  test(`the manual's client configuration starts the CSV tools (${mode})`, () =>
    withFolder({}, async ({ root }) => {
      assert.equal(command, "deno");
      const client = new Client({ name: "test", version: "1" }, { versionNegotiation: { mode } });
      await client.connect(
        new StdioClientTransport({
          command: process.execPath,
          args: args.map((word) => word.replace("/path/to/waycraft/", repoPath(""))),
          env: { ...process.env },
          cwd: root,
          stderr: "ignore",
        }),
      );
      try {
        assert.equal(client.getProtocolEra(), mode === "auto" ? "modern" : "legacy");
        const { tools } = await client.listTools();
        assert.deepEqual(tools.map(({ name }) => name), ["find_orders", "get_order"]);
        const order = { orderId: "A-1002", sku: "TEA", quantity: 5, email: "ben@example.com" };
        assert.deepEqual(
          (await call(client, "get_order", { orderId: "a-1002" })).structuredContent,
          order,
        );
        const found = await call(client, "find_orders", { sku: "tea", limit: 1 });
        assert.deepEqual(found.structuredContent, { total: 2, orders: [order] });
        assert.match(
          textOf(await call(client, "get_order", { orderId: "B" })),
          /no order B. Use find_orders/,
        );
      } finally {
        await client.close();
      }
      assert.deepEqual(readdirSync(root), []);
    }));
}
