import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { craft, direct, getLocal, HeadersKeys, simple } from "@waycraft/waycraft";
import {
  logToClient,
  mcp,
  MCP_TOOL_REGISTRY,
  mcpPlugin,
  reportProgress,
} from "@waycraft/waycraft/mcp";
import { type } from "arktype";
import * as v from "valibot";
import { z } from "zod";
import { latch } from "../../support/fake_time.ts";
import { until } from "../../support/peers.ts";
import { fail } from "../../support/routes.ts";
import { call, ERAS, running, serving, textOf, tool } from "../serving.ts";

const TRACEPARENT = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
const inEachEra = (name, routes, body, options = {}) => {
  for (const era of ERAS) {
    test(`${name} (${era})`, () =>
      serving(routes, options, async (served) => body(await served.connect(era), served, era)));
  }
};

inEachEra(
  "zod, valibot and arktype schemas are listed and enforced",
  [
    tool("zod", { schema: z.object({ n: z.number() }), annotations: { readOnlyHint: true } }),
    tool("valibot", { schema: v.object({ n: v.number() }) }),
    tool("arktype", { schema: type({ n: "number" }) }),
  ].map((route) => route.transform(({ n }) => ({ twice: n * 2 }))),
  async (client, { named }, era) => {
    assert.equal(client.getProtocolEra(), era === "auto" ? "modern" : "legacy");
    const { tools } = await client.listTools();
    assert.deepEqual(tools.map(({ name }) => name), ["arktype", "valibot", "zod"]);
    assert.deepEqual(tools[2].annotations, { readOnlyHint: true });
    for (const { name, description, inputSchema } of tools) {
      assert.equal(description, `The ${name} tool`);
      assert.deepEqual([inputSchema.properties, inputSchema.required], [{ n: { type: "number" } }, [
        "n",
      ]]);
      const good = await call(client, name, { n: 2 });
      assert.deepEqual([good.structuredContent, textOf(good)], [{ twice: 4 }, '{"twice":4}']);
      const bad = await call(client, name, { n: "two" });
      assert.equal(bad.isError, true);
      assert.match(textOf(bad), /^Validation failed: "n": /);
    }
    assert.deepEqual(named("plugin:mcp:server:tools:exposed"), [
      { tools: ["arktype", "valibot", "zod"], count: 3 },
    ]);
    assert.deepEqual(named("plugin:mcp:tool:called")[0], { tool: "arktype", args: { n: 2 } });
    assert.deepEqual(named("plugin:mcp:tool:completed")[0], { tool: "arktype" });
    assert.equal(named("plugin:mcp:tool:failed")[0].error.code, "RC5002");
  },
);

test("a schema that cannot be listed is refused at start, naming the tool", async () => {
  for (
    const [options, why] of [
      [{ schema: z.object({ at: z.date() }) }, /schema of tool "odd" cannot be written as JSON/],
      [{ schema: z.string() }, /schema of tool "odd" must describe an object/],
      [{ schema: type("'a' | 'b'") }, /must describe an object/],
      [{ outputSchema: z.bigint() }, /outputSchema of tool "odd" cannot be written/],
    ]
  ) await assert.rejects(serving(tool("odd", options), {}, fail), why);
});

const Tree = z.object({ name: z.string(), children: z.lazy(() => z.array(Tree)) }).meta({
  id: "Tree",
});
const Either = z.union([z.object({ a: z.string() }), z.object({ b: z.string() })]);
inEachEra("unions and references are listed as objects", [
  tool("either", { schema: Either, outputSchema: Either }),
  tool("tree", { schema: Tree, outputSchema: Tree }),
], async (client) => {
  for (const listed of (await client.listTools()).tools) {
    assert.deepEqual([listed.inputSchema.type, listed.outputSchema.type], ["object", "object"]);
  }
  const tree = { name: "a", children: [{ name: "b", children: [] }] };
  assert.deepEqual((await call(client, "tree", tree)).structuredContent, tree);
  assert.deepEqual((await call(client, "either", { b: "x" })).structuredContent, { b: "x" });
});

test("mistakes are refused when the route is built, or at start", async () => {
  assert.throws(() => mcp("a", { schema: z.object({}) }), /description must be/);
  assert.throws(() => mcp("two words", { description: "d" }), /a tool's name must be/);
  assert.throws(() => tool("a", { annotations: { readonly: true } }), /no option "readonly"/);
  assert.throws(
    () => craft().from(simple(1)).to(mcp("a", { description: "d" })),
    /belongs in from/,
  );
  assert.throws(() => mcpPlugin({ transport: "sse" }), /transport must be one of/);
  assert.throws(() => mcpPlugin({ allowedHosts: ["https://a.example"] }), /no scheme or port/);
  assert.throws(() => mcpPlugin({ auth: "hunter22" }), (error) => !/hunter22/.test(error.message));
  await assert.rejects(running(tool("a"), [], fail), /Add mcpPlugin\(\)/);
  const twin = craft().id("twin").from(mcp("a"));
  await assert.rejects(serving([tool("a"), twin], {}, fail), /Two routes are the MCP tool "a"/);
});

const image = { type: "image", data: "AQID", mimeType: "image/png" };
const text = (text) => [{ type: "text", text }];
const BODIES = [
  ["plain", text("plain")],
  ["", text("")],
  [undefined, []],
  [0, text("0")],
  [false, text("false")],
  [null, text("null")],
  [[], text("[]")],
  [{ content: "a page" }, text('{"content":"a page"}')],
  [{ type: "text", text: "a post", by: "ann" }, text('{"type":"text","text":"a post","by":"ann"}')],
  [
    { n: 1n, s: new Set([1]), m: new Map([["k", 2]]), at: new Date(0) },
    text('{"n":"1","s":[1],"m":{"k":2},"at":"1970-01-01T00:00:00.000Z"}'),
  ],
  [image, [image]],
  [{ ...image, data: Buffer.from([1, 2, 3]) }, [image]],
  [[...text("see"), image], [...text("see"), image]],
  [{ content: [image] }, [image]],
  [new Blob([Uint8Array.of(1, 2, 3)], { type: "image/png" }), [image]],
  [Uint8Array.of(1, 2, 3), [{
    type: "resource",
    resource: { uri: "attachment:result", mimeType: "application/octet-stream", blob: "AQID" },
  }]],
];
inEachEra(
  "every kind of final body becomes content",
  tool("give").transform(({ at }) => BODIES[at][0]),
  async (client) => {
    for (const [at, [, content]] of BODIES.entries()) {
      const result = await call(client, "give", { at });
      assert.deepEqual([at, result.content, result.isError], [at, content, undefined]);
    }
  },
);

inEachEra("outputSchema checks and trims the result", [
  tool("row", { outputSchema: z.object({ id: z.number() }) }),
  tool("list", { outputSchema: z.array(z.number()) }).transform(() => [1, 2]),
], async (client, { named }, era) => {
  await client.listTools();
  const good = await call(client, "row", { id: 1, internal: "x" });
  assert.deepEqual([good.structuredContent, textOf(good)], [{ id: 1 }, '{"id":1}']);
  const bad = await call(client, "row", { id: "1" });
  assert.equal(bad.isError, true);
  assert.match(
    textOf(bad),
    /"row" ran, but its result cannot be sent. Its outputSchema failed: "id"/,
  );
  assert.equal(named("error").length, 1);
  const list = await call(client, "list");
  assert.deepEqual(list.structuredContent, era === "auto" ? [1, 2] : { result: [1, 2] });
});

const circle = {};
circle.self = circle;
inEachEra("failures are tool errors with no stack and no secret", [
  tool("throws").transform(() =>
    fail(`postgres://app:hunter22@db is down\n${new Error("x").stack}`)
  ),
  tool("circle").transform(() => circle),
  tool("stream").transform(() => ({ rows: new ReadableStream() })),
  tool("drops").filter(() => ({ reason: "no such order" })),
  tool("own").transform(() => ({ content: text("Try a later date"), isError: true })),
], async (client, { named }) => {
  const thrown = await call(client, "throws");
  assert.equal(thrown.isError, true);
  assert.equal(textOf(thrown), "postgres://app:[redacted]@db is down\nError: x");
  assert.match(textOf(await call(client, "circle")), /cannot be sent/);
  assert.match(textOf(await call(client, "stream")), /Collect that into an array/);
  assert.equal((await call(client, "own")).isError, true);
  assert.equal(named("plugin:mcp:tool:failed").length, 4);
  const dropped = await call(client, "drops");
  assert.match(textOf(dropped), /dropped: no such order/);
  assert.equal(dropped.isError, undefined);
  await assert.rejects(call(client, "missing"), /There is no tool "missing"/);
});

inEachEra("steps report progress and log, also behind a direct call", [
  tool("work").to(direct("inner")),
  craft().id("inner").from(direct("inner")).process(async (exchange) => {
    for (const progress of [1, 1, 2]) await reportProgress(exchange, { progress, total: 2 });
    await logToClient(exchange, "debug", "too low");
    await logToClient(exchange, "warning", { rows: 3, password: "hunter22" });
    return "done";
  }),
], async (client, { ctx }, era) => {
  const [progress, logs] = [[], []];
  client.setNotificationHandler("notifications/message", ({ params }) => logs.push(params));
  if (era === "legacy") await client.setLoggingLevel("info");
  const _meta = era === "auto" ? { "io.modelcontextprotocol/logLevel": "info" } : undefined;
  await client.callTool({ name: "work", _meta }, { onprogress: (report) => progress.push(report) });
  await until("the log", () => logs.length > 0);
  assert.deepEqual(progress, [{ progress: 1, total: 2 }, { progress: 2, total: 2 }]);
  assert.deepEqual(logs, [{ level: "warning", data: { rows: 3, password: "[redacted]" } }]);
  assert.equal(await ctx.send("inner"), "done");
});

for (const era of ERAS) {
  test(`a cancelled call aborts exchange.signal (${era})`, () => {
    const [began, aborted] = [latch(), latch()];
    const route = tool("slow").process(async ({ signal }) => {
      signal.addEventListener("abort", () => aborted.open(signal.reason));
      began.open();
      throw await aborted;
    });
    return serving(route, {}, async ({ connect }) => {
      const controller = new AbortController();
      const calling = call(await connect(era), "slow", {}, { signal: controller.signal });
      await began;
      controller.abort();
      await assert.rejects(calling);
      assert.match((await aborted).message, /cancelled the call/);
    });
  });
}

inEachEra("headers name the tool and the trace, and a client cannot set Waycraft's own", [
  tool("plain").process(({ headers }) => ({ ...headers })),
  tool("tenant", { headerSchema: z.strictObject({ tenant: z.string() }) })
    .process((exchange) => ({ ...exchange.headers, principal: getLocal(exchange, "principal") })),
], async (client, { connect }, era) => {
  const _meta = {
    tenant: "acme",
    traceparent: TRACEPARENT,
    tracestate: "a=1",
    "vendor.example/id": "1",
    [HeadersKeys.AUTH_SUBJECT]: "root",
  };
  const headers = (await client.callTool({ name: "tenant", _meta })).structuredContent;
  assert.deepEqual(
    [headers.tenant, headers.traceparent, headers.tracestate, headers[HeadersKeys.MCP_TOOL]],
    ["acme", TRACEPARENT, "a=1", "tenant"],
  );
  assert.equal(headers[HeadersKeys.AUTH_SUBJECT], undefined);
  assert.equal(headers[HeadersKeys.MCP_SESSION], client.transport.sessionId);
  assert.match(textOf(await call(client, "tenant")), /Header validation failed: "tenant"/);
  assert.equal(
    (await client.callTool({ name: "plain", _meta })).structuredContent.tenant,
    undefined,
  );
  const traced = await connect(era, { traceparent: TRACEPARENT });
  assert.equal((await call(traced, "plain")).structuredContent.traceparent, TRACEPARENT);
});

test("tools filters what clients can list and call, and routes can still call the rest", async () => {
  const routes = [tool("open", { keywords: ["public"] }), tool("hidden").transform(() => "secret")];
  for (const tools of [["open", "typo"], ({ keywords }) => keywords?.includes("public")]) {
    await serving(routes, { tools }, async ({ connect, ctx, logger }) => {
      const client = await connect();
      assert.deepEqual((await client.listTools()).tools.map(({ name }) => name), ["open"]);
      await assert.rejects(call(client, "hidden"), /no tool "hidden"/);
      assert.equal(await ctx.send("hidden"), "secret");
      assert.deepEqual([...ctx.getStore(MCP_TOOL_REGISTRY).keys()], ["open", "hidden"]);
      assert.equal(logger.warnings().some((text) => /"typo"/.test(text)), Array.isArray(tools));
    });
  }
});

test("a tool can be the door to the direct route of its name", () =>
  serving(
    [
      craft().id("price").from(direct("price")).transform(() => "12.50"),
      craft().id("door").from(mcp("price")).to(direct("price")),
    ],
    {},
    async ({ connect, logger }) => {
      assert.equal(textOf(await call(await connect(), "price")), "12.50");
      assert.deepEqual(logger.warnings(), []);
    },
  ));

test("past maxPending a call is refused by name, and stop() answers those in flight", async () => {
  for (const era of ERAS) {
    const [began, release] = [latch(), latch()];
    const route = tool("slow").transform(() => (began.open(), release));
    await serving(route, { maxPending: 1 }, async ({ connect, ctx }) => {
      const client = await connect(era);
      const first = call(client, "slow");
      await began;
      assert.match(textOf(await call(client, "slow")), /maxPending, which is 1/);
      const stopping = ctx.stop();
      await assert.rejects(call(client, "slow"), /The server is stopping/);
      release.open("finished");
      assert.equal(textOf(await first), "finished");
      await stopping;
    });
  }
});
