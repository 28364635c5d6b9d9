import assert from "node:assert/strict";
import { createServer } from "node:http";
import { test } from "node:test";
import { craft, direct, http, simple } from "@waycraft/waycraft";
import { mcp, MCP_TOOL_REGISTRY, mcpPlugin, reportProgress } from "@waycraft/waycraft/mcp";
import { z } from "zod";
import { reply, withPeer } from "../../http/peer.ts";
import { latch } from "../../support/fake_time.ts";
import { freePort } from "../../support/peers.ts";
import { calling, running, serving, tool } from "../serving.ts";

const TRACEPARENT = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
const who = tool("who").process(({ headers }) => headers["routecraft.auth.subject"]);
const auth = { validator: (token) => token.startsWith("good-") && { subject: token } };
const once = (target, body, headers) =>
  running(calling(...target), [], ({ ctx }) => ctx.send("call", body, headers));

/** A hand-made server with sessions, whose `onCall` answers each call. */
async function withScripted(onCall, body) {
  const seen = { sessions: 0, ended: 0 };
  const server = createServer(async (request, response) => {
    let text = "";
    for await (const chunk of request) text += chunk;
    if (request.method === "DELETE") return seen.ended++, response.end();
    const { id, method, params } = JSON.parse(text);
    const reply = (result, headers) =>
      response.writeHead(200, { "content-type": "application/json", ...headers })
        .end(JSON.stringify({ jsonrpc: "2.0", id, result }));
    if (method === "tools/call") return onCall({ request, response, reply, id });
    if (method !== "initialize") return response.writeHead(id === undefined ? 202 : 400).end();
    const { protocolVersion } = params;
    reply({ protocolVersion, capabilities: {}, serverInfo: { name: "old", version: "1" } }, {
      "mcp-session-id": `s${++seen.sessions}`,
    });
  });
  await new Promise((done) => server.listen(0, "127.0.0.1", done));
  try {
    return await body(`http://127.0.0.1:${server.address().port}/mcp`, seen);
  } finally {
    server.closeAllConnections();
    await new Promise((done) => server.close(done));
  }
}

test("arguments come from args or the body, and the result replaces or joins the body", () => {
  const schema = z.strictObject({ a: z.number(), b: z.number() });
  const routes = [
    tool("add", { schema }).transform(({ a, b }) => ({ sum: a + b })),
    tool("trace").process(({ headers }) => `${headers.traceparent} ${headers.tracestate}`),
  ];
  return serving(routes, {}, async ({ url }) => {
    assert.deepEqual(await once([{ url, tool: "add" }], { a: 1, b: 2 }), { sum: 3 });
    assert.deepEqual(await once([{ url }], { tool: "add", a: 1, b: 2 }), { sum: 3 });
    assert.deepEqual(await once([{ url, tool: "add", args: { a: 2, b: 2 } }], "x"), { sum: 4 });
    const headers = { traceparent: TRACEPARENT, tracestate: "a=1" };
    assert.equal(await once([{ url, tool: "trace" }], null, headers), `${TRACEPARENT} a=1`);
    await assert.rejects(
      once([{ url, tool: "add" }], { a: "1" }),
      /failed: Validation failed: "a"/,
    );
    await assert.rejects(once([{ url, tool: "add" }], [1]), /are an array. Make args give/);
    await assert.rejects(once([{ url }], {}), /no tool is named/);
    await assert.rejects(once([{ url, tool: "nope" }], {}), {
      code: "RC5015",
      message: /no tool "nope"/,
    });
    await assert.rejects(once([{ url: `${url}x`, tool: "add" }], {}), { code: "RC5014" });

    const route = craft().id("call").from(direct("call"))
      .enrich(mcp("maths:add", { args: ({ body }) => ({ a: body.n, b: 10 }) }));
    await running(route, [mcpPlugin({ clients: { maths: { url } } })], async ({ ctx }) => {
      assert.deepEqual([...ctx.getStore(MCP_TOOL_REGISTRY).keys()], ["maths:add", "maths:trace"]);
      assert.deepEqual(await ctx.send("call", { n: 1 }), { n: 1, sum: 11 });
    });
  });
});

test("each form of token is sent, and a refused one is RC5012 and is not quoted", () =>
  serving(who, { auth }, async ({ url }) => {
    const subjects = (target, plugins = []) =>
      running(calling(...target), plugins, async ({ ctx }) => {
        const seen = [];
        for (let call = 0; call < 4; call++) seen.push(await ctx.send("call"));
        return new Set(seen);
      });
    const inline = (auth) => subjects([{ url, tool: "who", auth }]);
    assert.deepEqual(await inline({ token: "good-1" }), new Set(["good-1"]));
    assert.deepEqual(await inline({ token: ["good-1", "good-2"] }), new Set(["good-1", "good-2"]));
    let issued = 0;
    assert.equal((await inline({ token: () => Promise.resolve(`good-${++issued}`) })).size, 4);
    const headers = { Authorization: "Bearer good-header" };
    assert.deepEqual(await inline({ token: "good-1", headers }), new Set(["good-header"]));

    const plugins = [mcpPlugin({ clients: { api: { url, auth: { token: "good-shared" } } } })];
    assert.deepEqual(await subjects(["api:who"], plugins), new Set(["good-shared"]));
    const own = { auth: { token: "good-own" } };
    assert.deepEqual(await subjects(["api:who", own], plugins), new Set(["good-own"]));

    await assert.rejects(inline({ token: "stolen" }), { code: "RC5012", retryable: false });
    await assert.rejects(inline({ token: () => undefined }), /gave no token/);
    await assert.rejects(
      inline({ token: () => Promise.reject(new Error("vault is shut")) }),
      /vault is shut/,
    );
  }));

test("a server's failures get codes, and its quotes of a token are hidden", async () => {
  const answered = (onCall) =>
    withScripted(
      onCall,
      (url) =>
        once([{ url, tool: "t", auth: { token: () => "hunter22" } }]).catch((error) => error),
    );
  const limited = await answered(({ response }) =>
    response.writeHead(429, { "retry-after": "7" }).end("hunter22 is over its quota")
  );
  assert.deepEqual([limited.code, limited.retryAfterMs], ["RC5013", 7000]);
  assert.match(limited.message, /429: \[redacted\] is over/);
  const own = await answered(({ reply }) =>
    reply({ isError: true, content: [{ type: "text", text: "hunter22 may not" }] })
  );
  assert.match(own.message, /failed: \[redacted\] may not/);
  const cut = await answered(({ response }) =>
    response.writeHead(200, { "content-type": "text/event-stream" }).end(": working\n\n")
  );
  assert.deepEqual([cut.code, cut.retryable], ["RC5010", true]);
  assert.match(cut.message, /hung up before it answered/);
  const page = await answered(({ response }) =>
    response.writeHead(200, { "content-type": "text/html" }).end("<p>")
  );
  assert.equal(page.code, "RC6006");
});

test("a reply over maxResponseBytes fails by name, as JSON and as events", () =>
  serving(
    tool("large").process(async (exchange) => {
      if (exchange.body.stream) await reportProgress(exchange, { progress: 1 });
      return "x".repeat(5000);
    }),
    {},
    ({ url }) => {
      const plugin = mcpPlugin({ clients: { api: { url, maxResponseBytes: 2000 } } });
      return running(calling("api:large"), [plugin], async ({ ctx }) => {
        for (const stream of [false, true]) {
          await assert.rejects(ctx.send("call", { stream }), { code: "RC6004" });
        }
      });
    },
  ));

test("a call whose connection drops does not run the tool again", () => {
  let runs = 0;
  return withScripted(({ response }) => (runs++, response.socket.destroy()), async (url) => {
    await assert.rejects(once([{ url, tool: "t" }], {}), { code: "RC5010" });
    assert.equal(runs, 1);
  });
});

test("a server's credentials do not follow a redirect to another origin", () => {
  const auth = { token: "hunter22", headers: { "x-customer": "hunter22" } };
  const seen = [];
  const answer = ({ request, reply }) => {
    seen.push(request.headers);
    reply({ content: [{ type: "text", text: "there" }] });
  };
  return withScripted(
    answer,
    (location) =>
      withScripted(({ response }) => response.writeHead(307, { location }).end(), async (url) => {
        await assert.rejects(once([{ url, tool: "t", auth }], {}), /Redirect.*not followed/);
        assert.deepEqual(seen, []);
      }),
  );
});

test("a tool that ends in enrich(http()) does not show the request's key", () =>
  withPeer(reply(200, { "set-cookie": "sid=hunter22" }, "7"), (peer) => {
    const rates = tool("rates").enrich(http({ url: peer.url, query: { api_key: "hunter22" } }));
    return serving([rates], {}, async ({ url }) => {
      const result = await once([{ url, tool: "rates" }], {});
      assert.equal(result.body, "7");
      assert.doesNotMatch(JSON.stringify(result), /hunter22/);
    });
  }));

test("calls share a session, a forgotten one is opened again, and stop() ends it", () =>
  withScripted(({ request, response, reply }) => {
    const session = request.headers["mcp-session-id"];
    if (session === "s1") return response.writeHead(404).end();
    reply({ content: [{ type: "text", text: session }] });
  }, async (url, seen) => {
    await running(calling({ url, tool: "t" }), [], async ({ ctx }) => {
      assert.deepEqual(await Promise.all([1, 2, 3].map(() => ctx.send("call"))), [
        "s2",
        "s2",
        "s2",
      ]);
    });
    assert.deepEqual(seen, { sessions: 2, ended: 2 });
  }));

test("a server that is down does not stop the start, and is found when it is up", async () => {
  const port = await freePort();
  const plugin = mcpPlugin({
    clients: { api: { url: `http://127.0.0.1:${port}/mcp?key=hunter22` } },
  });
  await running(calling("api:hello"), [plugin], async ({ ctx, logger }) => {
    assert.match(logger.warnings()[0], /cannot be reached/);
    await assert.rejects(ctx.send("call"), { code: "RC5010", retryable: true });
    await serving(tool("hello").transform(() => "hi"), { port }, async () => {
      assert.equal(await ctx.send("call"), "hi");
    });
    assert.doesNotMatch(JSON.stringify(logger.entries), /hunter22/);
  });
});

test("an aborted exchange cancels the call on the server", () => {
  const [began, aborted] = [latch(), latch()];
  const slow = tool("slow").process(({ signal }) => {
    signal.addEventListener("abort", () => aborted.open());
    began.open();
    return aborted;
  });
  return serving(slow, {}, ({ url }) => {
    const controller = new AbortController();
    const settled = latch();
    const source = (_context, handler) =>
      void handler({}, {}, settled.open, { signal: controller.signal });
    return running(craft().from(source).to(mcp({ url, tool: "slow" })), [], async () => {
      await began;
      controller.abort(new Error("no longer wanted"));
      assert.equal((await settled).error.message, "no longer wanted");
      await aborted;
    });
  });
});

test("a call with no answer times out", () =>
  withScripted(
    () => {},
    (url) => assert.rejects(once([{ url, tool: "t", timeoutMs: 100 }]), { code: "RC5011" }),
  ));

test("mistakes in a destination or in clients are refused when built, with no secret", () => {
  const url = "https://tools.example/mcp";
  for (
    const [build, why] of [
      [() => mcp({ tool: "t" }), /either url or serverId/],
      [() => mcp({ url: "tools.example" }), /url must be a URL/],
      [() => mcp({ url: "https://me:hunter22@tools.example" }), /Send them in a header/],
      [() => mcp("https://tools.example/mcp?key=hunter22"), /given as { url, tool }/],
      [() => mcp("server:"), /tool must be a non-empty string/],
      [() => mcp("a:b", { description: "d" }), /no colon/],
      [() => mcp({ url, auth: "hunter22" }), /auth must be/],
      [() => mcp({ url, auth: { token: ["hunter22", ""] } }), /token must be/],
      [() => mcp({ url, auth: { headers: { a: "hunter22\nb" } } }), /one-line texts/],
      [() => craft().from(mcp("a:b")), /cannot be a source/],
      [() => craft().from(simple(1)).to(mcp("a:b", { arg: {} })), /no option "arg"/],
      [() => mcpPlugin({ clients: { "a:b": { url } } }), /colon/],
      [() => mcpPlugin({ clients: { a: { transport: "stdio" } } }), /command must be/],
      [() => mcpPlugin({ clients: { a: { command: "x", url } } }), /no option "url"/],
    ]
  ) {
    assert.throws(build, ({ code, message }) => {
      assert.match(message, why);
      return code === "RC5003" && !message.includes("hunter22");
    });
  }
});
