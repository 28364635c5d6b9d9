import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import process from "node:process";
import { test } from "node:test";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { xlsx } from "@waycraft/waycraft/xlsx";
import { read } from "../file/support.ts";
import { call, textOf } from "../mcp/serving.ts";
import { CRAFT, repoPath, runCraft, startCraft } from "../support/cli.ts";
import { until } from "../support/peers.ts";
import { SMTP_AUTH, withSmtp } from "../support/smtp.ts";
import { withFolder } from "../support/temp.ts";

test("the nightly report arrives as a workbook of the open orders", () =>
  withSmtp((server) =>
    withFolder({}, async ({ root: cwd }) => {
      const { host: SMTP_HOST, port } = server.options;
      const login = { SMTP_USER: SMTP_AUTH.user, SMTP_PASSWORD: SMTP_AUTH.pass };
      const env = { SCHEDULE: "* * * * * *", SMTP_HOST, SMTP_PORT: `${port}`, ...login };
      const job = startCraft(["run", repoPath("examples/nightly_workbook/report.ts")], {
        cwd,
        env,
      });
      await until("a mail", () => server.received.length > 0 || job.child.exitCode !== null)
        .finally(() => job.signal("SIGTERM"));
      const { code, stderr } = await job.done;
      assert.equal(code, 0, stderr);
      const [{ to, raw }] = server.received;
      assert.deepEqual(to, ["sales@example.com"]);
      const [, base64] = raw.match(/filename=open-orders\.xlsx[^]*?\r\n\r\n([^-]+)/);
      assert.deepEqual((await read(xlsx, Buffer.from(base64, "base64"))).bodies, [[
        { id: "0071", customer: "Ada", total: 12.5 },
        { id: "0073", customer: "Cho", total: 39 },
      ]]);
    })
  ));

test("the cached lookup asks once for each customer, and not at all in the next run", () =>
  withFolder({}, async ({ root: cwd, jsonLines }) => {
    for (const asked of [["7", "8"], []]) {
      const { stdout } = await runCraft(["run", repoPath("examples/cached_lookup/lookup.ts")], {
        cwd,
      });
      assert.deepEqual([...stdout.match(/\d+$/gm) ?? []].sort(), asked);
      assert.deepEqual(
        jsonLines("out/orders.jsonl").map(({ id, customer }) => `${id} ${customer.name}`).sort(),
        [7, 8, 7, 7, 8].map((customer, at) => `${1001 + at} Customer ${customer}`),
      );
    }
  }));

test("an MCP client gets an order from the order tool", () =>
  withFolder({}, async ({ root: cwd }) => {
    const [command, ...args] = [...CRAFT, "run", repoPath("examples/order_tool.ts")];
    const client = new Client({ name: "test", version: "1" });
    const env = { ...process.env };
    await client.connect(new StdioClientTransport({ command, args, env, cwd, stderr: "ignore" }));
    try {
      const get = (orderId) => call(client, "get_order", { orderId });
      assert.equal((await get("A-1002")).structuredContent.email, "ben@example.com");
      assert.match(textOf(await get("B")), /There is no order B/);
    } finally {
      await client.close();
    }
  }));
