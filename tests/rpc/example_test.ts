import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import http2 from "node:http2";
import process from "node:process";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import { loadFileDescriptorSetFromBuffer } from "@grpc/proto-loader";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { BUF } from "../support/buf.ts";
import { repoPath, start, startCraft } from "../support/cli.ts";
import { until } from "../support/peers.ts";
import { withFolder } from "../support/temp.ts";
import { destroyLateOnDeno } from "./internals.ts";
import { all, failsWith, withClients } from "./serving.ts";
import { test } from "./with_buf.ts";

const EXAMPLE = repoPath("examples/orders_service");
const SERVICE = "orders.v1.OrderService";
const email = "ada@example.com";
const orderOf = (quantity) => ({ email, items: [{ sku: "TEA", quantity }] });

// grpc-js makes its own sessions, and on Deno a GOAWAY to one of them would crash the test run.
const { connect } = http2;
http2.connect = (...given) => {
  const session = connect(...given);
  destroyLateOnDeno(session);
  return session;
};

function grpcClient(url) {
  const set = readFileSync(`${EXAMPLE}/released.binpb`);
  const { orders } = grpc.loadPackageDefinition(
    loadFileDescriptorSetFromBuffer(set, { longs: String }),
  );
  const options = { "grpc.enable_http_proxy": 0 };
  return new orders.v1.OrderService(new URL(url).host, grpc.credentials.createInsecure(), options);
}

async function curl(...args) {
  const { code, stdout, stderr } = await start([BUF, "curl", "--http2-prior-knowledge", ...args])
    .done;
  if (code !== 0) throw new Error(stderr);
  return stdout;
}

/** Each gives the response to PlaceOrder, or throws with the code and the message. */
function doorsOf(url, stub, mcp) {
  const target = `${url}/${SERVICE}/PlaceOrder`;
  const viaBuf = (protocol) => async (order) =>
    JSON.parse(await curl("--protocol", protocol, "-d", JSON.stringify(order), target));
  return {
    "grpc-js": promisify(stub.placeOrder.bind(stub)),
    "buf curl, Connect": viaBuf("connect"),
    "buf curl, gRPC": viaBuf("grpc"),
    "buf curl, gRPC-Web": viaBuf("grpcweb"),
    async fetch(order) {
      const headers = { "content-type": "application/json" };
      const response = await fetch(target, {
        method: "POST",
        headers,
        body: JSON.stringify(order),
      });
      if (response.ok) return await response.json();
      throw new Error(await response.text());
    },
    async mcp(order) {
      const result = await mcp.callTool({ name: "place_order", arguments: order });
      if (result.isError) throw new Error(result.content[0].text);
      return result.structuredContent;
    },
  };
}

test("under craft run, one capability takes an order through every door, and refuses a bad one", () =>
  withFolder({}, async ({ root: cwd }) => {
    const env = { RPC_PORT: "0", MCP_PORT: "0", HOST: "" };
    const craft = startCraft(["run", `${EXAMPLE}/orders.ts`], { cwd, env });
    const mcp = new Client({ name: "test", version: "1" });
    let stub;
    try {
      await craft.printed("/mcp");
      const [, url] = craft.output.stderr.match(/Serving RPC on (http:\/\/127.0.0.1:\d+)/);
      const [mcpUrl] = craft.output.stderr.match(/http:\/\/127.0.0.1:\d+\/mcp/);
      await until("the service", async () => (await fetch(`${url}/readyz`, { method: "HEAD" })).ok);
      await mcp.connect(new StreamableHTTPClientTransport(new URL(mcpUrl)));
      stub = grpcClient(url);

      const ids = [];
      for (const [door, place] of Object.entries(doorsOf(url, stub, mcp))) {
        const { order } = await place(orderOf(2));
        assert.equal(order.totalCents ?? order.total_cents, "900", door);
        ids.push(order.id);
        const refusal = /invalid_argument[^]*items\[0\]\.quantity: .*\[int32.gt_lte\]/i;
        assert.match(await place(orderOf(0)).then(() => `${door} took it`, String), refusal);
      }
      const listed = await all(stub.listOrders({ email }));
      assert.deepEqual([ids.length, listed.map(({ order }) => order.id)], [6, ids]);

      const { tools } = await mcp.listTools();
      const tool = tools.find(({ name }) => name === "place_order");
      assert.match(tool.description, /^Place an order/);
      assert.deepEqual(tool.inputSchema.required, ["email", "items"]);
      for (const version of ["grpc-v1", "grpc-v1alpha"]) {
        const methods = await curl("--reflect-protocol", version, "--list-methods", url);
        assert.match(methods, /Health\/Watch[^]*OrderService\/ListOrders/);
      }
      const check = `${url}/grpc.health.v1.Health/Check`;
      assert.match(await curl("-d", JSON.stringify({ service: SERVICE }), check), /"SERVING"/);

      craft.signal("SIGTERM");
      assert.match((await craft.done).stderr, /7 completed/);
    } finally {
      stub?.close();
      await mcp.close();
      craft.signal("SIGKILL");
    }
  }));

test("with autoShutdown, SIGTERM drains the call in flight, and the process ends by itself", () => {
  const script = `
    import { createServer } from "@waycraft/waycraft/rpc";
    import { EchoService } from "${new URL("gen/lab/v1/echo_pb.ts", import.meta.url)}";
    const say = (note) => new Promise((resolve) => {
      server.on("stopping", () => setTimeout(resolve, 20, note));
      console.log("called");
    });
    const peek = () => Promise.reject(new Error("disk /dev/sda"));
    const services = [(router) => router.service(EchoService, { say, peek })];
    const server = createServer({ port: 0, services, shutdown: { autoShutdown: true } });
    await server.on("ready", () => console.log(server.address.url + " ready")).start();
  `;
  return withFolder({ "main.ts": script }, async ({ path }) => {
    const flags = ["-A", "--config", repoPath("tests/deno.json")];
    const child = start([process.execPath, "run", ...flags, path("main.ts")], {
      env: { HOST: "" },
    });
    try {
      await child.printed(" ready");
      await withClients(child.output.stdout.split(" ")[0], async ({ client }) => {
        await failsWith(client().peek({}), "Internal", "Internal server error");
        const call = client().say({ text: "kept" });
        await child.printed("called");
        child.signal("SIGTERM");
        assert.equal((await call).text, "kept");
        const { code, stderr } = await child.done;
        assert.equal(code, 0);
        assert.match(stderr, /EchoService\/Peek failed: disk \/dev\/sda/);
      });
    } finally {
      child.signal("SIGKILL");
    }
  });
});
