import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { test } from "node:test";
import { getLocal, HeadersKeys, jwt } from "@waycraft/waycraft";
import { HTTPException } from "hono/http-exception";
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { z } from "zod";
import { fail, recordingLogger } from "../support/routes.ts";
import { from, json, serving, typed } from "./serving.ts";

const bearer = (token) => json(1, { authorization: `Bearer ${token}` });
const now = () => Math.floor(Date.now() / 1000);
const SECRET = "a-secret-that-is-only-for-this-test";
const KEY = new TextEncoder().encode(SECRET);
const AIMED = { issuer: "https://id.example", audience: "orders" };
const claims = (more) => ({
  sub: "ada",
  iss: AIMED.issuer,
  aud: AIMED.audience,
  exp: now() + 3600,
  ...more,
});
const sign = (more, key = KEY, header = { alg: "HS256" }) =>
  new SignJWT(claims(more)).setProtectedHeader(header).sign(key);

test("schema answers 400 with the issues, and its output becomes the payload", async () => {
  const schema = z.object({ lines: z.array(z.object({ count: z.coerce.number().min(1) })) });
  await serving(from({ schema }), async ({ call }) => {
    assert.deepEqual((await call("/", json({ lines: [{ count: "2" }], extra: 1 }))).body, {
      lines: [{ count: 2 }],
    });
    const { status, body } = await call("/", json({ lines: [{ count: 0 }] }));
    assert.deepEqual([status, body.issues.map(({ path }) => path)], [400, ["lines.0.count"]]);
    assert.equal((await call("/", { method: "POST" })).status, 400);
  });
});

test("auth answers 401 with a challenge, emits its events and names the caller", async () => {
  const [events, logger] = [[], recordingLogger()];
  const validator = (token) =>
    ({ good: { subject: "ada", scopes: ["a"] }, nameless: {}, yes: true, no: false })[token] ??
      fail(`unknown ${token}`);
  const route = from({ auth: { validator } }).process((exchange) => [
    exchange.headers[HeadersKeys.AUTH_SUBJECT],
    getLocal(exchange, "principal").scopes,
  ]);
  await serving(route, async ({ call }) => {
    assert.deepEqual((await call("/", json(1, { authorization: "bearer good" }))).body, [
      "ada",
      ["a"],
    ]);
    const bad = ["hunter2", "nameless", "yes", "no", ""].map(bearer);
    for (const init of [json(1), json(1, { authorization: "Basic good" }), ...bad]) {
      const { status, headers } = await call("/", init);
      assert.equal(status, 401);
      assert.match(headers.get("www-authenticate"), /^Bearer/);
    }
  }, { on: { "auth:*": ({ details }) => events.push(details) }, log: { logger } });
  const reasons = ["missing_header", "unsupported_scheme", ...Array(5).fill("invalid_token")];
  assert.deepEqual(events, [
    { subject: "ada", scheme: "bearer", source: "http" },
    ...reasons.map((reason) => ({ reason, scheme: "bearer", source: "http" })),
  ]);
  assert.doesNotMatch(JSON.stringify(logger.entries), /hunter2/);
});

test("jwt() checks the signature, the times, the issuer, the audience and the algorithm", async () => {
  const validator = jwt({ secret: SECRET, algorithms: ["HS256"], ...AIMED });
  const principal = await validator(await sign({ scope: "read write" }));
  assert.deepEqual([principal.subject, principal.scopes], ["ada", ["read", "write"]]);
  const tokens = {
    signature: await sign({}, new TextEncoder().encode(`other-${SECRET}`)),
    expired: await sign({ exp: now() - 5 }),
    endless: await sign({ exp: undefined }),
    early: await sign({ nbf: now() + 3600 }),
    issuer: await sign({ iss: "https://other.example" }),
    audience: await sign({ aud: "billing" }),
    nameless: await sign({ sub: undefined }),
    algorithm: await sign({}, KEY, { alg: "HS512" }),
    unsigned: new UnsecuredJWT(claims()).encode(),
    nonsense: "a.b.c",
  };
  for (const [name, token] of Object.entries(tokens)) {
    await assert.rejects(validator(token), { code: "RC5012" }, name);
  }
  assert.ok(await jwt({ secret: KEY, clockToleranceMs: 600_000 })(tokens.expired));
  const routes = [from({ auth: validator }), from({ path: "/inner", auth: { validator } })];
  await serving(routes, async ({ call }) => {
    for (const path of ["/", "/inner"]) {
      assert.equal((await call(path, bearer(await sign()))).status, 200);
      assert.equal((await call(path, bearer(tokens.expired))).status, 401);
    }
  });
});

test("jwt() fetches a key set once, and a set that is down gives 503", async () => {
  const { publicKey, privateKey } = await generateKeyPair("ES256");
  const set = { keys: [{ ...await exportJWK(publicKey), kid: "one" }] };
  const token = await sign({}, privateKey, { alg: "ES256", kid: "one" });
  assert.equal((await jwt({ jwks: set, ...AIMED })(token)).subject, "ada");
  await serving(from({ path: "/keys", method: "GET" }).transform(() => set), async (issuer) => {
    const guarded = (path, keys) =>
      from({ path, auth: jwt({ jwks: issuer.url + keys, ...AIMED }) });
    await serving([guarded("/", "/keys"), guarded("/down", "/gone")], async ({ call }) => {
      const statusOf = async (token, path = "/") => (await call(path, bearer(token))).status;
      assert.deepEqual([await statusOf(token), await statusOf(token)], [200, 200]);
      assert.equal(issuer.ctx.totals.completed, 1);
      assert.equal(await statusOf(await sign({}, privateKey, { alg: "ES256", kid: "two" })), 401);
      assert.equal(await statusOf(await sign({}, KEY, { alg: "HS256", kid: "one" })), 401);
      assert.equal(await statusOf(token, "/down"), 503);
    });
  });
});

test("a token under a key that was just published passes, and unknown keys share a fetch", async () => {
  const { publicKey, privateKey } = await generateKeyPair("ES256");
  const [key, keys] = [await exportJWK(publicKey), []];
  const under = (kid) => sign({}, privateKey, { alg: "ES256", kid });
  const [old, fresh, unknown] = await Promise.all(["old", "fresh", "unknown"].map(under));
  await serving(from({ method: "GET" }).transform(() => ({ keys })), async (issuer) => {
    const validator = jwt({ jwks: issuer.url, ...AIMED });
    keys.push({ ...key, kid: "old" });
    await validator(old);
    keys.push({ ...key, kid: "fresh" });
    const strangers = Array.from(
      { length: 20 },
      () => validator(unknown).catch(({ code }) => code),
    );
    assert.equal((await validator(fresh)).subject, "ada");
    assert.deepEqual(await Promise.all(strangers), Array(20).fill("RC5012"));
    assert.ok(issuer.ctx.totals.completed <= 3);
  });
});

test("jwt() refuses options that would let too much pass", () => {
  assert.throws(() => jwt({ secret: undefined }), /either secret or jwks.*environment/);
  assert.throws(() => jwt({ jwks: "https://id.example/keys" }), /needs issuer and audience/);
  assert.throws(() => jwt({ secret: SECRET, algorithms: ["none"] }), /algorithm must be/);
  assert.throws(() => jwt({ secret: SECRET, audience: [] }), /audience must be/);
  assert.throws(() => jwt(SECRET), ({ message }) => !message.includes(SECRET));
});

test("a GitHub-style signature is checked over the raw bytes", async () => {
  // The example in GitHub's documentation.
  const secret = "It's a Secret to Everybody";
  const known = "sha256=757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17";
  const signed = (body, value, type = "text/plain") =>
    typed(type, body, { "x-hub-signature-256": value });
  const route = from({ signature: { style: "github", secret: ["older", secret] } });
  await serving(route, async ({ call, ctx }) => {
    assert.equal((await call("/", signed("Hello, World!", known))).status, 200);
    const spaced = '\uFEFF{ "a" :  1 }';
    const mac = createHmac("sha256", "older").update(spaced).digest("hex");
    assert.deepEqual((await call("/", signed(spaced, mac, "application/json"))).body, { a: 1 });
    for (
      const init of [
        signed("Hello, World?", known),
        signed("Hello, World!", known.slice(0, -2)),
        signed("Hello, World!", "sha256="),
        signed("{", known, "application/json"),
        typed("text/plain", "Hello, World!"),
      ]
    ) assert.equal((await call("/", init)).status, 401);
    assert.equal(ctx.totals.completed, 2);
  });
});

test("a Stripe-style signature covers its time, which must be near", async () => {
  const mac = (time) => createHmac("sha256", SECRET).update(`${time}.1`).digest("hex");
  await serving(from({ signature: { style: "stripe", secret: SECRET } }), async ({ call }) => {
    const statusOf = async (value) =>
      (await call("/", json(1, { "stripe-signature": value }))).status;
    const time = now();
    assert.equal(await statusOf(`t=${time},v1=${"0".repeat(64)},v1=${mac(time)}`), 200);
    for (
      const value of [
        `t=${time - 900},v1=${mac(time - 900)}`,
        `t=${time + 900},v1=${mac(time + 900)}`,
        `t=${time},v1=${mac(time - 1)}`,
        `t=${time},v0=${mac(time)}`,
        `t=x,v1=${mac("x")}`,
        `t=${time},v1`,
      ]
    ) assert.equal(await statusOf(value), 401, value);
  });
});

test("cors answers a preflight without auth, for its own route only", async () => {
  const origin = "https://shop.example";
  const routes = [
    from({ cors: { origin: [origin], credentials: true }, auth: { validator: () => false } }),
    from({ method: "GET", cors: true }),
    from({ method: "DELETE" }),
    from({ path: "/small", cors: true, maxBodyBytes: 1 }),
  ];
  await serving(routes, async ({ call }) => {
    const allowed = async (init, path = "/") => {
      const { status, headers } = await call(path, init);
      return [status, headers.get("access-control-allow-origin")];
    };
    const preflight = (method, from = origin) =>
      allowed({
        method: "OPTIONS",
        headers: { origin: from, "access-control-request-method": method },
      });
    assert.deepEqual(await preflight("POST"), [204, origin]);
    assert.deepEqual(await preflight("POST", "https://other.example"), [204, null]);
    assert.deepEqual(await preflight("GET"), [204, "*"]);
    assert.deepEqual(await preflight("DELETE"), [405, null]);
    assert.deepEqual(await allowed(json(1, { origin })), [401, origin]);
    assert.deepEqual(await allowed({ headers: { origin } }), [200, "*"]);
    assert.deepEqual(await allowed(json(100, { origin }), "/small"), [413, "*"]);
  });
});

test("Hono middleware can read the body, change the answer, or refuse", async () => {
  const middleware = [async (c, next) => {
    const word = await c.req.json();
    if (word === "refuse") throw new HTTPException(403, { message: "No." });
    if (word === "break") fail("hunter2");
    await next();
    c.header("x-word", word);
  }];
  await serving(from({ middleware, maxBodyBytes: 20 }), async ({ call, errors, ctx }) => {
    const passed = await call("/", json("hello"));
    assert.deepEqual([passed.body, passed.headers.get("x-word")], ["hello", "hello"]);
    assert.equal((await call("/", json("refuse"))).status, 403);
    assert.deepEqual((await call("/", json("break"))).body, { error: "Internal Server Error" });
    assert.equal(errors[0].message, "hunter2");
    const lengthless = new Request("http://127.0.0.1/", json("x".repeat(30)));
    assert.equal((await ctx.fetch(lengthless)).status, 413);
  });
});
