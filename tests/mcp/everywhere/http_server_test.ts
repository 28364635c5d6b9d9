import assert from "node:assert/strict";
import { request } from "node:http";
import { test } from "node:test";
import { context, getLocal, jwt } from "@waycraft/waycraft";
import { mcpPlugin } from "@waycraft/waycraft/mcp";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { latch, withFakeTime } from "../../support/fake_time.ts";
import { fail } from "../../support/routes.ts";
import {
  answerOf,
  call,
  callMessage,
  ERAS,
  INITIALIZE,
  post,
  serving,
  textOf,
  tool,
} from "../serving.ts";

const who = tool("who").process((exchange) =>
  `${exchange.headers["routecraft.auth.subject"]} ${getLocal(exchange, "principal")?.scopes}`
);
const PING = { jsonrpc: "2.0", id: 1, method: "ping" };

/** Calls `body` with a way to post through `context.fetch`, which opens no port. */
async function fetching(routes, options, body) {
  const events = [];
  const ctx = context().with({ plugins: [mcpPlugin(options)], log: { level: "silent" } })
    .on("plugin:mcp:*:*", ({ name, details }) => events.push([name.slice(11), details]))
    .routes(routes).build();
  const raw = (init, url = "http://localhost/mcp") => ctx.fetch(new Request(url, init));
  const send = (message, session, headers) =>
    answerOf(raw(post(message, { ...session && { "mcp-session-id": session }, ...headers })));
  try {
    return await body({ ctx, raw, send, events });
  } finally {
    await ctx.stop();
  }
}

test("context.fetch serves /mcp, with no port and no stdio", () =>
  fetching(tool("hi").transform(() => "hello"), {
    name: "shop",
    version: "2.1.0",
    instructions: "Be kind",
  }, async ({ send, raw, events, ctx }) => {
    const { session, result } = await send(INITIALIZE);
    assert.deepEqual([result.serverInfo, result.instructions], [
      { name: "shop", version: "2.1.0" },
      "Be kind",
    ]);
    assert.equal(textOf((await send(callMessage(1, "hi"), session)).result), "hello");
    assert.equal(
      (await raw({ method: "DELETE", headers: { "mcp-session-id": session } })).status,
      200,
    );
    assert.equal((await send(PING, session)).status, 404);
    assert.deepEqual(events.filter(([name]) => !name.startsWith("tool")), [
      ["session:created", { sessionId: session }],
      ["session:closed", { sessionId: session }],
    ]);
    await ctx.stop();
    assert.equal((await send(INITIALIZE)).status, 503);
  }));

test("Host and Origin are checked on the port", () =>
  serving(
    who,
    { allowedHosts: ["tools.example"], allowedOrigins: ["app.example"] },
    async ({ port, named }) => {
      assert.deepEqual(named("plugin:mcp:server:listening"), [{
        host: "127.0.0.1",
        port,
        path: "/mcp",
      }]);
      const statusOf = (extra, path = "/mcp") =>
        new Promise((resolve, reject) => {
          const { method, headers, body } = post(INITIALIZE, extra);
          request(
            { host: "127.0.0.1", port, path, method, headers, agent: false },
            (response) => response.resume().on("end", () => resolve(response.statusCode)),
          ).on("error", reject).end(body);
        });
      for (
        const [headers, status] of [
          [{}, 200],
          [{ host: "localhost:1" }, 200],
          [{ host: "Tools.Example" }, 200],
          [{ host: "other.example" }, 403],
          [{ host: "localhost.other.example" }, 403],
          [{ host: "app.example" }, 403],
          [{ origin: "https://app.example" }, 200],
          [{ origin: "https://other.example" }, 403],
          [{ origin: "null" }, 403],
        ]
      ) assert.deepEqual([headers, await statusOf(headers)], [headers, status]);
      assert.equal(await statusOf({}, "/other"), 404);
    },
  ));

test("Host is checked through context.fetch too, and the refusal names the option", () =>
  fetching(who, {}, async ({ raw }) => {
    const { status, error } = await answerOf(raw(post(INITIALIZE), "https://other.example/mcp"));
    assert.equal(status, 403);
    assert.match(error.message, /"other.example" is not among the allowedHosts/);
  }));

test("the port of the http routes has /mcp only if it reaches no further than the plugin's", async () => {
  for (const [host, status] of [["127.0.0.1", 200], ["0.0.0.0", 404]]) {
    await serving(who, {}, async ({ ctx }) => {
      const answer = await answerOf(
        ctx.fetch(new Request("http://localhost/mcp", post(INITIALIZE))),
      );
      assert.equal(answer.status, status);
    }, { http: { host } });
  }
});

test("a port in use fails the start, and says what to set", () =>
  serving(
    who,
    {},
    ({ port }) =>
      assert.rejects(serving(who, { port }, fail), /the port is in use.*the port of mcpPlugin/),
  ));

test("bad requests are refused by name", () =>
  fetching(who, { maxBodyBytes: 500 }, async ({ send, raw, events }) => {
    const large = await send(callMessage(1, "who", { text: "x".repeat(500) }));
    assert.deepEqual([large.status, large.error.message], [
      413,
      "The body is larger than maxBodyBytes, which is 500.",
    ]);
    const broken = await send("{");
    assert.deepEqual([broken.status, broken.error.code], [400, -32700]);
    for (const odd of ["null", "[]", "7", "{}"]) assert.equal((await send(odd)).status, 400, odd);
    assert.match((await send(PING)).error.message, /Send initialize first/);
    assert.equal((await send(INITIALIZE, undefined, { "content-type": "text/plain" })).status, 415);
    assert.equal((await send(INITIALIZE, undefined, { accept: "text/html" })).status, 406);
    const got = await answerOf(raw({}));
    assert.deepEqual([got.status, got.headers.get("allow")], [405, "POST, DELETE"]);
    assert.deepEqual(events, []);
  }));

test("arguments cannot reach a prototype", () =>
  fetching(
    tool("merge").enrich(() => ({ a: 1 })).transform((body) => String(body.admin)),
    {},
    async ({ send }) => {
      const { session } = await send(INITIALIZE);
      const message = JSON.stringify(callMessage(1, "merge", { KEY: { admin: true } })).replace(
        "KEY",
        "__proto__",
      );
      assert.equal(textOf((await send(message, session)).result), "undefined");
      assert.match((await send(callMessage(2, "constructor"), session)).error.message, /no tool/);
    },
  ));

test("jwt() guards every request, and the subject reaches the route", async () => {
  const { publicKey, privateKey } = await generateKeyPair("ES256");
  const secret = "a secret of thirty-two bytes or so";
  const claims = { iss: "https://id.example", aud: "shop", sub: "ann", scope: "read", exp: 4e9 };
  const expected = { issuer: claims.iss, audience: claims.aud };
  const hmac = ["HS256", new TextEncoder().encode(secret)];
  const curve = ["ES256", privateKey];
  const sign = ([alg, key], changes) =>
    new SignJWT({ ...claims, ...changes }).setProtectedHeader({ alg }).sign(key);
  for (
    const [auth, right, wrong] of [
      [jwt({ secret, ...expected }), hmac, curve],
      [
        { validator: jwt({ jwks: { keys: [await exportJWK(publicKey)] }, ...expected }) },
        curve,
        hmac,
      ],
    ]
  ) {
    await serving(who, { auth }, async ({ url, connect, named }) => {
      const refused = [
        [undefined, "missing_header"],
        ["Basic YTpi", "unsupported_scheme"],
        [`Bearer ${await sign(wrong)}`, "invalid_token"],
      ];
      for (const changes of [{ exp: 1 }, { iss: "other" }, { aud: "other" }]) {
        refused.push([`Bearer ${await sign(right, changes)}`, "invalid_token"]);
      }
      for (const [authorization, reason] of refused) {
        const { status, headers } = await answerOf(
          fetch(url, post(INITIALIZE, authorization && { authorization })),
        );
        assert.equal(status, 401);
        assert.match(headers.get("www-authenticate"), /^Bearer/);
        assert.deepEqual(named("auth:rejected").at(-1), {
          reason,
          scheme: "bearer",
          source: "mcp",
        });
      }
      for (const era of ERAS) {
        const client = await connect(era, { authorization: `Bearer ${await sign(right)}` });
        assert.equal(textOf(await call(client, "who")), "ann read");
      }
      assert.deepEqual(named("auth:success")[0], {
        subject: "ann",
        scheme: "bearer",
        source: "mcp",
      });
    });
  }
});

test("a session belongs to the subject who opened it", () =>
  fetching(who, { auth: { validator: (subject) => ({ subject }) } }, async ({ send }) => {
    const as = (name) => ({ authorization: `Bearer ${name}` });
    const { session } = await send(INITIALIZE, undefined, as("ann"));
    assert.equal((await send(PING, session, as("bob"))).status, 404);
    assert.equal((await send(PING, session)).status, 401);
    assert.equal((await send(PING, session, as("ann"))).status, 200);
  }));

test("at maxSessions the longest idle session goes, and never a busy one", () => {
  const release = latch();
  return fetching(
    tool("slow").transform(() => release),
    { maxSessions: 2 },
    async ({ send, raw }) => {
      const open = async () => (await send(INITIALIZE)).session;
      const [first, second] = [await open(), await open()];
      await send(PING, first);
      const third = await open();
      assert.equal((await send(PING, second)).status, 404);
      const calls = [];
      for (const session of [first, third]) {
        calls.push(await raw(post(callMessage(2, "slow"), { "mcp-session-id": session })));
        await send(PING, session);
      }
      const full = await send(INITIALIZE);
      assert.deepEqual([full.status, full.error.message], [
        503,
        "Every session is busy, and maxSessions is 2.",
      ]);
      release.open("done");
      for (const response of calls) assert.equal(textOf((await answerOf(response)).result), "done");
    },
  );
});

test("an idle session expires, but not while its call runs", () =>
  withFakeTime((time) => {
    const release = latch();
    return fetching(tool("slow").transform(() => release), {}, async ({ send }) => {
      const [idle, busy] = [(await send(INITIALIZE)).session, (await send(INITIALIZE)).session];
      const calling = send(callMessage(2, "slow"), busy);
      await time.tick(1_799_000);
      assert.equal((await send(PING, idle)).status, 200);
      await time.tick(1_800_001);
      assert.equal((await send(PING, idle)).status, 404);
      release.open("done");
      assert.equal(textOf((await calling).result), "done");
      await time.tick(1_800_001);
      assert.equal((await send(PING, busy)).status, 404);
    });
  }));

test("the response of a cancelled call ends", () => {
  const route = tool("slow").process(({ signal }) =>
    signal.aborted || new Promise((done) => signal.addEventListener("abort", done))
  );
  return fetching(route, {}, async ({ send, raw }) => {
    const { session } = await send(INITIALIZE);
    const response = await raw(post(callMessage(7, "slow"), { "mcp-session-id": session }));
    await send(
      { jsonrpc: "2.0", method: "notifications/cancelled", params: { requestId: 7 } },
      session,
    );
    assert.equal(await response.text(), "");
  });
});

test("with maxSessions 0, any replica answers", () =>
  fetching(tool("hi").transform(() => "hello"), { maxSessions: 0 }, async ({ send }) => {
    assert.equal(textOf((await send(callMessage(1, "hi"))).result), "hello");
    assert.equal((await send(INITIALIZE)).session, null);
  }));
