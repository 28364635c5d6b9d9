import assert from "node:assert/strict";
import { test } from "node:test";
import { Code, ConnectError } from "@connectrpc/connect";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { AjvJsonSchemaValidator } from "@modelcontextprotocol/client/validators/ajv";
import { createDefaultInterceptors } from "@waycraft/waycraft/interceptors";
import { mcpPlugin } from "@waycraft/waycraft/mcp";
import { createServer, protoTools, rpcPlugin } from "@waycraft/waycraft/rpc";
import { call, running, serving, textOf } from "../../mcp/serving.ts";
import { fail } from "../../support/routes.ts";
import { descriptors } from "../gen/descriptors.ts";
import { ShapeService } from "../gen/lab/v1/shapes_pb.ts";
import { EchoService, from, say, withRoutes } from "../serving.ts";

const shapes = (router) =>
  router.service(ShapeService, {
    mirror: (kinds) => kinds,
    checkRules: () => ({}),
    grow: (tree) => ({ label: "root", children: [tree] }),
    getHTTPStatus: ({ value }) => ({ value: value.length }),
  });

function withShapes(body) {
  const interceptors = createDefaultInterceptors({ errorHandler: { logErrors: false } });
  const server = createServer({ services: [shapes], interceptors });
  return serving(protoTools(ShapeService, { descriptors, server }), {}, async ({ connect }) => {
    const client = await connect();
    const { tools } = await client.listTools();
    await body(client, Object.fromEntries(tools.map((tool) => [tool.name, tool])));
  });
}

const fits = (schema, value) => new AjvJsonSchemaValidator().getValidator(schema)(value).valid;

test("each unary method is a tool, described by the proto's comments", () =>
  withShapes((_, tools) => {
    assert.deepEqual(Object.keys(tools).sort(), [
      "check_rules",
      "get_http_status",
      "grow",
      "mirror",
    ]);
    const { description, annotations, inputSchema: kinds } = tools.mirror;
    assert.equal(description, "Give back every kind of field.\n\nNothing is changed.");
    assert.equal(tools.grow.description, "Calls lab.v1.ShapeService/Grow.");
    assert.deepEqual(annotations, { readOnlyHint: true, idempotentHint: true });
    assert.deepEqual(tools.check_rules.annotations, { readOnlyHint: false, idempotentHint: true });
    assert.equal(kinds.description, "How to reach them. Set at most one of: email, lamp.");
    assert.deepEqual(kinds.properties.plainText, { type: "string", description: "Any text." });
    assert.equal(kinds.properties.colour.description, "COLOUR_RED: Like a ripe tomato.");
    assert.equal(kinds.properties.legacy.deprecated, true);
    assert.equal(
      kinds.$defs["lab.v1.Kinds.Inner"].properties.lit.description,
      "Whether it is lit.",
    );
    assert.deepEqual(kinds.$defs["lab.v1.Tree"].properties.children, {
      type: "array",
      items: { $ref: "#/$defs/lab.v1.Tree" },
      description: "The nodes below.",
    });
    const rules = tools.check_rules.inputSchema;
    assert.deepEqual(rules.required, ["name", "size", "cents", "colour", "tree"]);
    assert.match(rules.description, /Rule: a nickname must differ from the name/);
    assert.equal(rules.properties.even.description, "Rule: must be even");
    assert.match(rules.properties.wait.description, /Rule: duration.lte = "60s"/);
    assert.ok(!["oneOf", "anyOf", "allOf"].some((keyword) => keyword in rules));
  }));

test("every kind of field goes in and comes back, and fits both schemas", () =>
  withShapes(async (client, { mirror }) => {
    const given = {
      plainText: "a",
      big: "-9223372036854775808",
      huge: "18446744073709551615",
      small: 4294967295,
      ratio: 1e300,
      blob: "AQID",
      colour: "COLOUR_RED",
      flag: false,
      stock: { tea: 1 },
      rooms: { "-1": { lit: true } },
      lamp: { lit: false },
      tree: {
        label: "a",
        children: [{ label: "b", children: [], plantedAt: "2026-01-01T00:00:00Z" }],
      },
      wait: "1.500s",
      extra: { a: [1, null] },
      anything: [true],
      maybeBig: "7",
      mask: "a.b,plainText",
      packed: { "@type": "type.googleapis.com/lab.v1.Kinds.Inner", lit: true },
      palette: ["COLOUR_BLUE"],
      legacy: "x",
    };
    const result = await call(client, "mirror", given);
    assert.deepEqual(result.structuredContent, given);
    assert.deepEqual(JSON.parse(textOf(result)), given);
    assert.ok(fits(mirror.inputSchema, given) && fits(mirror.outputSchema, given));
    const odd = await call(client, "mirror", { big: 5, ratio: "NaN", colour: 9 });
    const { big, ratio, colour } = odd.structuredContent;
    assert.deepEqual([big, ratio, colour], ["5", "NaN", 9]);
    assert.deepEqual((await call(client, "get_http_status", { value: "abc" })).structuredContent, {
      value: 3,
    });

    for (
      const wrong of [
        { big: 2 ** 60 },
        { huge: "-1" },
        { small: -1 },
        { colour: "RED" },
        { plaintext: "a" },
        { email: "a", lamp: {} },
        { rooms: { one: {} } },
        { wait: "1m" },
        { tree: { children: [{ children: [{ label: 1 }] }] } },
      ]
    ) {
      const verdicts = [
        fits(mirror.inputSchema, wrong),
        (await call(client, "mirror", wrong)).isError,
      ];
      assert.deepEqual(verdicts, [false, true], JSON.stringify(wrong));
    }
    assert.match(
      textOf(await call(client, "mirror", { big: 2 ** 60 })),
      /Kinds.big .* send a string/,
    );
  }));

test("the JSON Schema and protovalidate agree on each rule", () =>
  withShapes(async (client, { check_rules: { inputSchema } }) => {
    const base = { name: "Ada", size: "S", cents: 1, colour: "COLOUR_RED", tree: {}, cash: true };
    const check = async (valid, changes) => {
      for (const change of changes) {
        const args = JSON.parse(JSON.stringify({ ...base, ...change }));
        const { isError } = await call(client, "check_rules", args);
        assert.deepEqual([fits(inputSchema, args), !isError], [valid, valid], JSON.stringify(args));
      }
    };
    await check(true, [
      {},
      { name: "😀😀😀😀😀" },
      { nickname: "Addy" },
      { nickname: "" },
      { code: "a.bz" },
      { age: 149 },
      { outside: 11 },
      { outside: 4 },
      { cents: "9007199254740993" },
      { tags: ["a", "b"] },
      { scores: { ab: 1 } },
      { cash: undefined, card: "1234" },
      { link: "https://example.com" },
      { left: "a" },
      { unchecked: -1 },
    ]);
    await check(false, [
      ...Object.keys(base).map((name) => ({ [name]: undefined })),
      { name: "A" },
      { name: "Adaaaa" },
      { nickname: "Ad" },
      { code: "abz" },
      { code: "a.b" },
      { code: "a.xz" },
      { size: "L" },
      { age: 150 },
      { age: -1 },
      { age: 13 },
      { outside: 7 },
      { cents: 0 },
      { colour: "COLOUR_UNSPECIFIED" },
      { tags: ["a", "a"] },
      { tags: [""] },
      { tags: ["a", "b", "c"] },
      { scores: { abc: 1 } },
      { scores: { a: 2 } },
      { scores: { a: 1, b: 1 } },
      { card: "1234" },
      { cash: false },
      { cash: undefined, card: "1" },
      { link: "no link" },
      { left: "a", right: "b" },
    ]);
    const twice = await call(client, "check_rules", { ...base, even: 1, tags: [""] });
    assert.match(textOf(twice), /tags\[0\]: .*\[string.min_len\].*even: must be even \[even\]/);
  }));

test("a tool's call passes the context's interceptors, with the caller's token, and hides internals", () => {
  const seen = [];
  const interceptors = [(next) => (call) => (seen.push(call.header.get("x-door")), next(call))];
  const auth = { validator: (token) => ({ subject: token }) };
  const route = from(say, { auth }).process(({ body: { text }, headers }) => {
    if (text === "meant") throw new ConnectError("Sold out", Code.FailedPrecondition);
    return text ? fail(text) : { text: headers["routecraft.auth.subject"] };
  });
  const tools = protoTools(EchoService, {
    methods: ["Say"],
    name: ({ name }) => `echo.${name}`,
    headers: { "x-door": "mcp" },
  });
  let port;
  const config = {
    plugins: [mcpPlugin({ transport: "http", port: 0 })],
    on: { "plugin:mcp:server:listening": ({ details }) => port = details.port },
  };
  return withRoutes([route, tools], async ({ ctx, logger }) => {
    const ask = async (args, headers = { authorization: "Bearer ada" }) => {
      const client = new Client({ name: "test", version: "1" });
      const url = new URL(`http://127.0.0.1:${port}/mcp`);
      await client.connect(new StreamableHTTPClientTransport(url, { requestInit: { headers } }));
      return textOf(await call(client, "echo.Say", args).finally(() => client.close()));
    };
    assert.equal(await ask({}), '{"text":"ada","count":0}');
    assert.deepEqual([seen, ctx.totals.completed], [["mcp"], 1]);
    assert.match(await ask({}, {}), /unauthenticated/);
    assert.match(await ask({ text: "meant" }), /failed_precondition: Sold out$/);
    assert.match(await ask({ text: "disk /dev/sda" }), /internal: Internal server error$/);
    assert.ok(logger.entries.some(({ msg }) => msg.includes("disk /dev/sda")));
  }, { port: false, interceptors, config });
});

test("what cannot work is refused when the routes are built, or when they start", async () => {
  for (
    const [service, options, message] of [
      [say, {}, /a generated service/],
      [EchoService, { methods: ["Spell"] }, /the unary methods Say, Peek/],
      [EchoService, { descriptors: "protos.binpb" }, /must be a FileDescriptorSet/],
      [EchoService, { descriptors: new Uint8Array() }, /does not hold lab.v1.EchoService/],
    ]
  ) assert.throws(() => protoTools(service, options), { code: "RC5003", message });
  const plugins = [mcpPlugin({ transport: "http", port: 0 }), rpcPlugin({ port: false })];
  await assert.rejects(
    running([from(say), protoTools(EchoService)], plugins, () => {}),
    /nothing serves lab.v1.EchoService\/Peek.*`methods`/,
  );
});
