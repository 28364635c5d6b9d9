import assert from "node:assert/strict";
import { test } from "node:test";
import { context, craft, http } from "@waycraft/waycraft";
import { healthPlugin } from "@waycraft/waycraft/health";
import {
  createHealthcheckManager,
  createServer,
  Healthcheck,
  rpcPlugin,
} from "@waycraft/waycraft/rpc";
import { latch } from "../../support/fake_time.ts";
import { fetchClients } from "../fetch_clients.ts";
import {
  aborted,
  echo,
  failsWith,
  from,
  notes,
  say,
  spell,
  textsOf,
  withRoutes,
} from "../serving.ts";

const post = (type, base = "http://localhost") =>
  new Request(`${base}/lab.v1.EchoService/Say`, {
    method: "POST",
    headers: { "content-type": type },
    body: "{}",
  });

test("server.fetch answers Connect and gRPC-Web with no port, and says why not gRPC", async () => {
  const server = createServer({ services: [echo()], readMaxBytes: 100 });
  const clients = fetchClients(server.fetch);
  for (const client of clients) {
    assert.equal((await client.say({ text: "hi" })).text, "hi");
    assert.deepEqual(await textsOf(client.spell({ text: "ab" })), ["a", "b"]);
    assert.equal((await client.gather(notes("a", "b"))).text, "ab");
    await failsWith(client.say({ text: "x".repeat(200) }), "ResourceExhausted");
  }
  const { headers } = await server.fetch(post("application/grpc"));
  assert.equal(headers.get("grpc-status"), "12");
  // Its body is never read, and the stop must not wait for that.
  await server.fetch(post("application/json"));
  await server.stop();
  for (const client of clients) await failsWith(client.say({}), "Unavailable", /stopping/);
});

test("context.fetch serves rpc routes beside http routes and probes, and opens no port", async () => {
  const manager = createHealthcheckManager();
  const closed = latch();
  const protocols = [Healthcheck({ manager, httpEnabled: true, httpPaths: ["/health", "/up"] })];
  const ctx = context().with({ plugins: [rpcPlugin({ protocols }), healthPlugin({ manager })] })
    .on("rpc:listening", () => closed.open("a port"))
    .routes(
      from(say),
      from(spell).process(async function* ({ body, signal }) {
        yield body;
        await aborted(signal);
        closed.open("aborted");
      }),
      craft().from(http({ path: "/hello", method: "GET" })).transform(() => "hello"),
    ).build();
  const [client] = fetchClients(ctx.fetch);
  assert.equal((await client.say({ text: "hi" })).text, "hi");
  await failsWith(client.say({ count: -1 }), "InvalidArgument");
  for (const path of ["/hello", "/health", "/up"]) {
    assert.equal((await ctx.fetch(new Request(`http://localhost${path}`))).status, 200);
  }
  const response = await ctx.fetch(
    new Request("http://localhost/lab.v1.EchoService/Spell", {
      method: "POST",
      headers: { "content-type": "application/connect+proto" },
      body: new Uint8Array(5),
    }),
  );
  const reader = response.body.getReader();
  await reader.read();
  await reader.cancel();
  assert.equal(await closed, "aborted");
  await ctx.stop();
});

test("with a port of its own, RPC is not reachable on the HTTP port", () => {
  let url;
  const on = { "http:listening": ({ details }) => url = details.url };
  return withRoutes([from(say), craft().from(http({ path: "/x" }))], async () => {
    const response = await fetch(post("application/json", url));
    assert.deepEqual([response.status, await response.json()], [404, { error: "Not Found" }]);
  }, { config: { on, http: { port: 0, host: "127.0.0.1" } } });
});
