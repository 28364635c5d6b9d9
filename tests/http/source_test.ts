import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { craft, direct, http, log, RoutecraftError, schema } from "@waycraft/waycraft";
import { sourceContract, spy } from "@waycraft/waycraft/testing";
import { z } from "zod";
import { latch } from "../support/fake_time.ts";
import { fail } from "../support/routes.ts";
import { from, json, rawCall, serving, typed } from "./serving.ts";

const bytes = (...values) => new Uint8Array(values);

for (
  const { name, run } of sourceContract(() => {
    let url;
    return {
      source: http({ path: "/in" }),
      config: {
        http: { port: 0, host: "127.0.0.1" },
        on: { "http:listening": ({ details }) => url = details.url },
      },
      expected: [1, 2, 3],
      view: ({ body }) => body,
      async feed() {
        for (const n of [1, 2, 3]) {
          const response = await fetch(`${url}/in`, json(n));
          await response.text();
        }
      },
    };
  })
) test(`the http source ${name}`, run);

test("the body is the request, with decoded parameters and query", async () => {
  const seen = spy();
  await serving(from({ path: "/a/:id/:rest{.+}", method: "PUT" }).tap(seen), async (server) => {
    const path = "/a/caf%C3%A9%2F1/x/y?q=a+b&q=second&empty=&__proto__=p&constructor=c";
    const sent = { "x-one": "1", "routecraft.auth.subject": "root" };
    await server.call(path, { ...json({ n: 1 }, sent), method: "PUT" });
    await server.drain();
    const [{ body: { headers, ...request }, headers: exchangeHeaders }] = seen.received;
    assert.deepEqual(request, {
      method: "PUT",
      url: server.url + path,
      body: { n: 1 },
      query: JSON.parse('{"q":"a b","empty":"","__proto__":"p","constructor":"c"}'),
      params: { id: "café/1", rest: "x/y" },
    });
    assert.equal(headers["x-one"], "1");
    assert.equal(headers["routecraft.auth.subject"], undefined);
    assert.equal(exchangeHeaders["routecraft.auth.subject"], undefined);
  });
});

test("headers come in lower case and trimmed, with a repeated one's values joined", async () => {
  const seen = spy();
  await serving(from({ path: "/", method: "GET" }).tap(seen), async (server) => {
    const once = ["GET / HTTP/1.1", "X-Tag:  a ", "X-Empty:", "RouteCraft.Route: mine"];
    for (const head of [once, [...once, "x-tag: b"]]) {
      const { socket, reply } = rawCall(server.port, head);
      await reply.finally(() => socket.destroy());
    }
    await server.drain();
    const rest = { "host": "127.0.0.1", "x-empty": "" };
    assert.deepEqual(seen.received.map(({ body }) => body.headers), [
      { ...rest, "x-tag": "a" },
      { ...rest, "x-tag": "a, b" },
    ]);
  });
});

test("routes share a port, the most exact path wins, and the rest is 404 or 405", async () => {
  const says = (path, method) => from({ path, method }).transform(() => `${method} ${path}`);
  const routes = [
    says("/orders/*", "GET"),
    says("/orders/:id", "GET"),
    says("/orders/:id", "DELETE"),
    says("/orders/new", "GET"),
    says("/probe", "HEAD"),
    says("/page/:n?", "GET"),
    craft().from(http()),
  ];
  await serving(routes, async ({ call }) => {
    assert.equal((await call("/orders/new")).body, "GET /orders/new");
    assert.equal((await call("/orders/7")).body, "GET /orders/:id");
    assert.equal((await call("/orders/7/lines")).body, "GET /orders/*");
    assert.equal((await call("/page")).body, "GET /page/:n?");
    assert.equal((await call("/", json(1))).body, 1);
    assert.deepEqual((await call("/nothing")).body, { error: "Not Found" });
    assert.equal((await call("/nothing")).status, 404);
    const refused = await call("/orders/7", json({}));
    assert.deepEqual([refused.status, refused.headers.get("allow")], [405, "GET, DELETE, HEAD"]);
    const head = await call("/orders/7", { method: "HEAD" });
    assert.deepEqual([head.status, head.body], [200, ""]);
    assert.equal((await call("/probe", { method: "HEAD" })).status, 200);
    assert.equal((await call("/probe")).headers.get("allow"), "HEAD");
  });
});

test("each kind of payload is read in its declared charset", async () => {
  const seen = [];
  const form = "application/x-www-form-urlencoded";
  const cases = [
    [json({ a: "é" }), { a: "é" }],
    ...[0, "", false, null].map((value) => [json(value), value]),
    [typed("application/json", ""), undefined],
    [typed("application/json", '\uFEFF{"a":1}'), { a: 1 }],
    [typed("Application/Vnd.Api+JSON; charset=UTF-8", "[1]"), [1]],
    [typed("application/json; charset=utf-16le", bytes(0x22, 0, 0xe9, 0, 0x22, 0)), "é"],
    [typed('text/plain; charset="windows-1252"', bytes(0x80, 0xe9)), "€é"],
    [typed("text/csv", bytes(0xff, 0xfe, 0x61, 0)), "a"],
    [typed("text/plain", "a real \uFFFD"), "a real \uFFFD"],
    [typed("application/soap+xml", "<a/>"), "<a/>"],
    [typed(form, "a=1+2&b=%C3%A9é&b=x=y&c&d=100%"), {
      a: "1 2",
      b: ["éé", "x=y"],
      c: "",
      d: "100%",
    }],
    [typed(form, "__proto__=x&toString=y"), JSON.parse('{"__proto__":"x","toString":"y"}')],
    [typed(`${form}; charset=iso-8859-1`, "a=caf%E9"), { a: "café" }],
    [typed(`${form}; charset=shift_jis`, "a=%83e%83X%83g"), { a: "テスト" }],
    [typed("image/png", bytes(0x89, 0, 0xff)), bytes(0x89, 0, 0xff)],
    [typed("application/json", gzipSync("[2]"), { "content-encoding": "gzip" }), [2]],
  ];
  await serving(from({}).to(({ body }) => void seen.push(body.body)), async ({ call }) => {
    for (const [init] of cases) assert.equal((await call("/", init)).status, 200);
  });
  assert.deepEqual(seen, cases.map(([, expected]) => expected));
});

test("multipart gives fields and files", async () => {
  const route = from({}).transform(async ({ body: { tag, upload } }) => ({
    tag,
    file: [upload.name, upload.type, ...new Uint8Array(await upload.arrayBuffer())],
  }));
  await serving([route, from({ path: "/echo" })], async ({ call, url }) => {
    const body = new FormData();
    body.append("tag", "é");
    body.append("tag", "b");
    body.append("upload", new Blob([bytes(0, 255)], { type: "image/png" }), "a.png");
    assert.deepEqual((await call("/", { method: "POST", body })).body, {
      tag: ["é", "b"],
      file: ["a.png", "image/png", 0, 255],
    });
    const echoed = await (await fetch(`${url}/echo`, { method: "POST", body })).formData();
    assert.equal(echoed.get("upload").size, 2);
  });
});

test("a payload that is not what it says is refused before the route", async () => {
  const cases = [
    [typed("application/json", '{"a":'), 400, /not valid JSON/],
    [typed("text/plain", bytes(0x63, 0xe9)), 400, /not valid utf-8.*charset/],
    [typed("application/x-www-form-urlencoded; charset=utf-8", "a=%E9"), 400, /not valid utf-8/],
    [typed("application/x-www-form-urlencoded", "a&".repeat(10_001)), 413, /10000 fields/],
    [typed("multipart/form-data; boundary=x", "nothing"), 400, /multipart/],
    [typed("text/plain; charset=klingon", "a"), 415, /klingon/],
    [typed("text/plain", "a", { "content-encoding": "zip" }), 415, /Content-Encoding/],
    [typed("text/plain", "abc", { "content-encoding": "gzip" }), 400, /not valid gzip/],
  ];
  await serving(from({}), async ({ call, ctx }) => {
    for (const [init, status, message] of cases) {
      const reply = await call("/", init);
      assert.equal(reply.status, status, String(message));
      assert.match(reply.body.error, message);
    }
    assert.deepEqual(ctx.totals, { completed: 0, failed: 0, dropped: 0 });
  });
});

test("a body over maxBodyBytes is 413, with a length, without one, and compressed", async () => {
  const routes = [from({}), from({ path: "/big", maxBodyBytes: 200 })];
  await serving(routes, async ({ call, port }) => {
    const chunked = (...chunks) => {
      const head = ["POST / HTTP/1.1", "Content-Type: text/plain", "Transfer-Encoding: chunked"];
      const { socket, reply } = rawCall(port, head);
      for (const chunk of chunks) socket.write(`${chunk.length.toString(16)}\r\n${chunk}\r\n`);
      return reply.finally(() => socket.destroy());
    };
    assert.equal((await call("/", typed("text/plain", "x".repeat(100)))).status, 200);
    const over = await call("/", typed("text/plain", "x".repeat(101)));
    assert.equal(over.status, 413);
    assert.match(over.body.error, /maxBodyBytes, which is 100/);
    assert.equal((await call("/big", typed("text/plain", "x".repeat(101)))).status, 200);
    assert.match(await chunked("x".repeat(50), "x".repeat(50), ""), /^HTTP\/1.1 200/);
    // This body never ends, so the answer does not wait for all of it.
    assert.match(await chunked("x".repeat(50), "x".repeat(51)), /^HTTP\/1.1 413/);
    const packed = typed("text/plain", gzipSync("x".repeat(5000)), { "content-encoding": "gzip" });
    assert.equal((await call("/", packed)).status, 413);
  }, { http: { maxBodyBytes: 100 } });
});

test("the default limit is 10 MiB", async () => {
  await serving(from({}).transform(({ body }) => body.length), async ({ call, port }) => {
    const size = 10 * 1024 * 1024;
    assert.equal((await call("/", typed("image/png", new Uint8Array(size)))).body, size);
    const { socket, reply } = rawCall(port, ["POST / HTTP/1.1", `Content-Length: ${size + 1}`]);
    socket.write("x");
    assert.match(await reply, /^HTTP\/1.1 413/);
    socket.destroy();
  });
});

test("a final body is an envelope only if it has nothing else", async () => {
  const plain = "application/json";
  const cases = [
    [{ status: 201, headers: { "x-a": 1 }, body: { id: 1 } }, 201, plain, { id: 1 }],
    [{ body: "hi" }, 200, "text/plain; charset=utf-8", "hi"],
    [{ headers: { "Content-Type": "text/html" }, body: "<p>" }, 200, "text/html", "<p>"],
    [{ headers: { "content-length": "99" }, body: [] }, 200, plain, []],
    [{ status: 204, body: "unsent" }, 204, null, ""],
    ...[
      { status: "created" },
      { status: 200, id: 1 },
      { status: 1.5 },
      { url: "https://shop.example/1" },
      { headers: ["a"], body: [[1]] },
      {},
      [1],
      0,
      false,
      null,
    ].map((data) => [data, 200, plain, data]),
    [new Date(0), 200, plain, "1970-01-01T00:00:00.000Z"],
    [bytes(104, 105), 200, "application/octet-stream", "hi"],
    [new Blob(["hi"], { type: "image/png" }), 200, "image/png", "hi"],
    [new Response("hi", { status: 418, headers: { "content-type": "a/b" } }), 418, "a/b", "hi"],
  ];
  await serving(from({}).transform(({ body }) => cases[body][0]), async ({ call }) => {
    for (const [at, [, ...expected]] of cases.entries()) {
      const { status, headers, body } = await call("/", json(at));
      // Bun's `Response.json` adds a charset.
      const type = headers.get("content-type")?.replace("json;charset=utf-8", "json") ?? null;
      assert.deepEqual([status, type, body], expected);
    }
  });
});

test("a content-type header on the exchange types the response, unless an envelope does", () => {
  const bodies = ["<p>", { status: 201, body: "<p>" }, {
    headers: { "content-type": "a/b" },
    body: "",
  }];
  const route = from({}).header("content-type", "text/html").header("x-secret", "s")
    .transform(({ body }) => bodies[body]);
  return serving(route, async ({ call }) => {
    for (const [at, type] of ["text/html", "text/html", "a/b"].entries()) {
      const { headers } = await call("/", json(at));
      assert.deepEqual([headers.get("content-type"), headers.get("x-secret")], [type, null]);
    }
  });
});

test("an envelope may set several cookies", async () => {
  const route = from({}).transform(() => ({ headers: { "set-cookie": ["a=1", "b=2"] } }));
  await serving(route, async ({ call }) => {
    assert.deepEqual((await call("/", json(1))).headers.getSetCookie(), ["a=1", "b=2"]);
  });
});

test("a request's headers never come back", async () => {
  const routes = [
    from({ path: "/untouched" }).to(log()),
    from({ path: "/copied" }).transform((request) => structuredClone(request)),
    from({ path: "/called" }).to(direct("inner")),
    craft().from(direct("inner")),
    from({ path: "/picked" }).transform(({ headers, body }) => ({ headers, body })),
    from({ path: "/enriched" }).enrich(() => ({ user: "u" })),
  ];
  const payload = { status: 302, headers: { location: "/elsewhere" } };
  await serving(routes, async ({ call }) => {
    for (const path of ["/untouched", "/copied", "/called", "/picked", "/enriched"]) {
      const { status, headers, body } = await call(path, json(payload, { "x-key": "hidden" }));
      assert.deepEqual([status, headers.get("x-key")], [200, null]);
      if (path !== "/enriched") assert.deepEqual(body, payload);
      else assert.deepEqual([body.user, body.body, body.headers], ["u", payload, undefined]);
    }
  });
});

test("a batch answers each request, and never with the others' data", async () => {
  const routes = [
    from({ path: "/raw" }, craft().batch({ size: 2 })),
    from({ path: "/count" }, craft().batch({ size: 2 })).transform(({ length }) => ({ length })),
  ];
  await serving(routes, async ({ call }) => {
    const both = (path) => Promise.all([call(path, json(1)), call(path, json(2))]);
    assert.deepEqual((await both("/raw")).map(({ status }) => status), [204, 204]);
    assert.deepEqual((await both("/count")).map(({ body }) => body.length), [2, 2]);
  });
});

test("each ending has its status, and a failure shows no internals", async () => {
  const throws = (code, options) => () => {
    throw new RoutecraftError(code, "db password is hunter2", options);
  };
  const routes = [
    from({ path: "/dropped" }).filter(() => false),
    from({ path: "/invalid" }).transform(({ body }) => body).validate(schema(z.string())),
    from({ path: "/slow" }).timeout(1).to(() => latch()),
    from({ path: "/limited" }).to(throws("RC5013", { retryAfterMs: 1500 })),
    from({ path: "/upstream" }).to(throws("RC5012")),
    from({ path: "/broken" }).to(() => fail("db password is hunter2")),
    from({ path: "/recovered" }, craft().error(() => ({ status: 409 }))).to(() => fail()),
  ];
  await serving(routes, async ({ call }) => {
    const replies = {};
    for (const [{ source }] of routes.map((route) => route.build())) {
      const path = source.address.split(" ")[1];
      replies[path.slice(1)] = await call(path, json(1));
    }
    const statuses = Object.values(replies).map(({ status }) => status);
    assert.deepEqual(statuses, [204, 400, 504, 429, 500, 500, 409]);
    assert.equal(replies.invalid.body.issues.length, 1);
    assert.equal(replies.limited.headers.get("retry-after"), "2");
    assert.deepEqual(replies.broken.body, { error: "Internal Server Error" });
    assert.match(replies.broken.headers.get("x-correlation-id"), /^[\da-f-]{36}$/);
    assert.doesNotMatch(JSON.stringify(replies), /hunter2/);
  });
});

test("a final body that cannot be sent is a 500 with its cause in the log", async () => {
  const circular = {};
  circular.self = circular;
  const bodies = [{ n: [1].values() }, circular, new Map([[1, 2]]), { status: 7 }, {
    headers: { a: "1\n2" },
  }];
  await serving(from({}).transform(({ body }) => bodies[body]), async ({ call, errors }) => {
    for (const at of bodies.keys()) assert.equal((await call("/", json(at))).status, 500);
    assert.deepEqual(errors.map(({ code }) => code), bodies.map(() => "RC6007"));
    assert.match(errors[2].message, /Map/);
    assert.match(errors[3].message, /7 is not a status.*wrap it/);
  });
});

test("trace context arrives as exchange headers, if it is well formed", async () => {
  const traceparent = `00-${"a".repeat(32)}-${"b".repeat(16)}-01`;
  const route = from({}).process(({ headers }) => [headers.traceparent, headers.tracestate]);
  await serving(route, async ({ call }) => {
    const got = async (headers) => (await call("/", json(1, headers))).body;
    assert.deepEqual(await got({ traceparent, tracestate: "a=1" }), [traceparent, "a=1"]);
    assert.deepEqual(await got({ traceparent: "nonsense", tracestate: "a=1" }), [null, null]);
  });
});

test("wrong options are refused when the route is built", () => {
  const cases = [
    [{ path: "orders" }, /must begin with a slash/],
    [{ path: "/orders/{id}" }, /cannot hold "\{id\}".*:id/],
    [{ path: "/orders?all=1" }, /cannot hold/],
    [{ path: "/:a?/b" }, /only at its end/],
    [{ path: "/:a{(}" }, /wrong pattern/],
    [{ method: "post" }, /method must be one of/],
    [{ method: [] }, /method must be/],
    [{ method: ["GET", "POST"], schema: z.string() }, /GET has none/],
    [{ auth: "hunter2" }, /auth must be \{ validator \}/],
    [{ signature: "hunter2" }, /must be \{ style, secret \}/],
    [{ signature: { style: "github", secret: undefined } }, /secret must be/],
    [{ cors: { origin: "*", credentials: true } }, /credentials cannot go with/],
    [{ cors: { origin: "https://shop.example/" } }, /with no path/],
    [{ middleware: [1] }, /middleware must be/],
    [{ url: "http://127.0.0.1/" }, /cannot be a source/],
  ];
  for (const [options, message] of cases) {
    assert.throws(() => from(options), (error) => {
      assert.match(error.message, message);
      return error.code === "RC5003" && !error.message.includes("hunter2");
    });
  }
  assert.throws(() => from({}).to(http({ path: "/a" })), /needs a url/);
});
