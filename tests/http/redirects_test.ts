import assert from "node:assert/strict";
import { test } from "node:test";
import { http } from "@waycraft/waycraft";
import { call, callOf, reply, withPeer } from "./peer.ts";
import { from, serving } from "./serving.ts";

const moving = (status, location = "/new") => (response, { url }) =>
  url === "/" ? reply(status, { location })(response) : response.end("there");
const ORDER = { method: "POST", body: { id: 1 } };

test("a redirect keeps or changes the method as HTTP says", async () => {
  for (
    const [method, status, expected] of [
      ["POST", 302, ["GET", "", undefined]],
      ["POST", 303, ["GET", "", undefined]],
      ["PUT", 303, ["GET", "", undefined]],
      ["PUT", 301, ["PUT", '{"id":1}', "application/json"]],
      ["POST", 307, ["POST", '{"id":1}', "application/json"]],
      ["POST", 308, ["POST", '{"id":1}', "application/json"]],
    ]
  ) {
    await withPeer(moving(status), async ({ url, requests }) => {
      const { result } = await call({ url, ...ORDER, method });
      assert.deepEqual([result.body, result.url], ["there", `${url}/new`]);
      const [, second] = requests;
      assert.deepEqual([second.method, second.text, second.headers["content-type"]], expected);
    });
  }
});

test("a redirect that would lose the body fails, and names the new place", async () => {
  const stream = { method: "POST", body: () => new Blob(["a"]).stream() };
  for (const [status, options] of [[301, ORDER], [307, stream], [302, { redirect: "error" }]]) {
    await withPeer(moving(status, "/new?key=hunter2"), async ({ url, requests }) => {
      const { error } = await call({ url, ...options });
      assert.deepEqual([error.code, error.details.status, requests.length], ["RC5015", status, 1]);
      assert.ok(error.message.includes(`a redirect to ${url}/new, which was not followed`));
    });
  }
  const { result } = await callOf(moving(301), { ...ORDER, throwOnHttpError: false });
  assert.equal(result.status, 301);
  assert.equal((await callOf(moving(301))).result.body, "there");
});

test("a loop of redirects, and one to another scheme, fail by name", async () => {
  assert.match((await callOf(moving(302, "/"))).error.message, /redirected more than 20 times/);
  assert.match((await callOf(moving(302, "data:,x"))).error.message, /cannot be requested/);
});

test('redirect: "manual" gives a login\'s 302 and its cookies, and relays none', async () => {
  const login = reply(302, {
    location: "/home",
    "set-cookie": ["sid=a=b; Expires=Wed, 21 Oct 2026 07:28:00 GMT", "theme=dark; Path=/"],
  });
  await withPeer(login, async ({ url, requests }) => {
    const options = { url, ...ORDER, redirect: "manual" };
    const { result: { status, headers, cookies } } = await call(options);
    assert.deepEqual([status, headers.location, requests.length], [302, "/home", 1]);
    assert.deepEqual(cookies, { sid: "a=b", theme: "dark" });
    await serving(from({ method: "GET" }).to(http(options)), async ({ call }) => {
      const { status, headers, body } = await call("/", { redirect: "manual" });
      assert.deepEqual([status, headers.get("set-cookie"), body], [302, null, ""]);
    });
  });
  assert.equal((await callOf(reply(500), { redirect: "manual" })).error.code, "RC5001");
});

test("a header that marks a secret follows within its origin, and not to another", async () => {
  const secrets = { authorization: "a", cookie: "b=1", "x-api-key": "c", "private-token": "d" };
  const plain = { "x-tenant": "e", "idempotency-key": "f" };
  const headers = { ...secrets, ...plain };
  const arrived = (request) => Object.keys(headers).filter((name) => name in request.headers);
  await withPeer(moving(302), async ({ url, requests }) => {
    await call({ url, headers });
    assert.deepEqual(arrived(requests[1]), Object.keys(headers));
    await callOf(moving(307, `${url}/other`), { headers });
    assert.deepEqual(arrived(requests[2]), Object.keys(plain));
  });
});

test("a POST that was taken is not sent again for a 401 of the page after it", async () => {
  for (const [status, methods] of [[303, "POST GET"], [307, "POST POST POST POST"]]) {
    const answer = (response, { url }) =>
      reply(url === "/" ? status : 401, { location: "/receipt" })(response);
    await withPeer(answer, async ({ url, requests }) => {
      const { error } = await call({ url, ...ORDER, auth: { authorization: () => "Bearer t" } });
      assert.equal(
        `${error.code} ${requests.map(({ method }) => method).join(" ")}`,
        `RC5012 ${methods}`,
      );
    });
  }
});
