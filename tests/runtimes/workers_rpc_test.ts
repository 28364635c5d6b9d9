import assert from "node:assert/strict";
import { build, stop } from "esbuild";
import { json } from "../http/serving.ts";
import { ShapeService } from "../rpc/gen/lab/v1/shapes_pb.ts";
import { failsWith, HTTP1, notes, textsOf, withClients, withServer } from "../rpc/serving.ts";
import { stage } from "./stage.ts";
import { test } from "./tools.ts";
import { withWorker } from "./workers/start.ts";

test("workerd: rpc() and createServer() answer Connect and gRPC-Web, and rpc() calls them", () =>
  withWorker("tests/rpc/worker.ts", {}, ({ url }) =>
    withClients(url, async ({ client, post }) => {
      for (const protocol of ["connect", "grpc-web"]) {
        const way = { ...HTTP1, protocol };
        const echo = client(way);
        assert.equal((await echo.say({ text: "process is" })).text, "process is undefined");
        assert.deepEqual(await textsOf(echo.spell({ text: "abc" })), ["a", "b", "c"]);
        assert.equal((await echo.gather(notes("a", "b"))).count, 2);
        await failsWith(echo.say({ count: -1 }), "InvalidArgument", /int32.gte/);
        await failsWith(echo.say({ text: "x".repeat(2000) }), "ResourceExhausted");
        const { children } = await client(way, ShapeService).grow({ label: "a" });
        assert.equal(children[0].label, "a");
        await withServer({}, async ({ url: baseUrl }) => {
          const relayed = await fetch(`${url}/relay`, json({ baseUrl, protocol }));
          assert.deepEqual(await relayed.json(), ["a", "b"]);
        });
      }
      const burst = await Promise.all(
        Array.from({ length: 8 }, (_, count) => post("EchoService/Say", { count })),
      );
      assert.deepEqual(burst.map(({ status }) => status), Array(8).fill(200));
      assert.equal((await (await fetch(`${url}/healthz`)).json()).status, "SERVING");
    })));

test("/rpc and /interceptors reach neither the MCP SDK nor, in a Worker, connect-node", async () => {
  const { metafile } = await build({
    stdin: {
      contents: ["rpc", "interceptors"].map((name) => `export * from "@waycraft/waycraft/${name}";`)
        .join(""),
      resolveDir: await stage("node22"),
    },
    bundle: true,
    format: "esm",
    write: false,
    metafile: true,
    conditions: ["workerd", "worker", "browser"],
  }).finally(stop);
  const inputs = Object.keys(metafile.inputs);
  assert.ok(inputs.some((path) => path.endsWith("proto_tools.js")));
  assert.deepEqual(inputs.filter((path) => /modelcontextprotocol|connect-node/.test(path)), []);
});
