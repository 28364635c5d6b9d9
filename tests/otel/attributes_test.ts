import assert from "node:assert/strict";
import { createServer } from "node:http";
import { once } from "node:events";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { craft, http, simple } from "@waycraft/waycraft";
import { llm, llmPlugin } from "@waycraft/waycraft/ai";
import { otelPlugin } from "@waycraft/waycraft/otel";
import { sqlite } from "@waycraft/waycraft/sqlite";
import { testContext } from "@waycraft/waycraft/testing";
import { withFolder } from "../support/temp.ts";
import { tracing } from "./sdk.ts";

const ERROR = 2;
const attributesOf = (span, prefix) =>
  Object.fromEntries(Object.entries(span.attributes).filter(([name]) => name.startsWith(prefix)));

function traced(routes, ...plugins) {
  const sdk = tracing();
  plugins.push(otelPlugin({ tracerProvider: sdk.tracerProvider, metricsPath: false }));
  return { ...sdk, t: testContext().with({ plugins }).routes(routes).build() };
}

async function withServer(handle, body) {
  const server = createServer(handle).listen(0, "127.0.0.1");
  await once(server, "listening");
  try {
    await body(`http://127.0.0.1:${server.address().port}`);
  } finally {
    server.closeAllConnections();
    server.close();
  }
}

test("HTTP calls have their method, URL and status, and a 5xx marks the span", () =>
  withServer(
    (request, response) => response.writeHead(+request.url.slice(1, 4)).end(),
    async (origin) => {
      const call = (status, more) => http({ url: `${origin}/${status}?token=s3cret`, ...more });
      const { t, spans } = traced(
        craft().from(simple({})).enrich(call(200)).tap(call(502)).to(
          call(503, { throwOnHttpError: false }),
        ).to(call(500)),
      );
      await t.test();
      const calls = spans().filter(({ name }) => name === "send http").map((
        { attributes, status },
      ) => [
        attributes["http.response.status_code"],
        attributes["http.request.method"],
        attributes["url.full"],
        status.code === ERROR,
      ]);
      assert.deepEqual(
        calls.sort(),
        [200, 500, 502, 503].map((status) => [status, "GET", `${origin}/${status}`, status >= 500]),
      );
    },
  ));

test("a served request has its route and the status that it got", async () => {
  const { t, spans } = traced(
    craft().from(http({ path: "/:status", method: "GET" })).transform(({ params }) => ({
      status: +params.status,
    })),
  );
  for (const status of [404, 503]) await t.ctx.fetch(new Request(`http://127.0.0.1/${status}`));
  await t.stop();
  assert.deepEqual(
    spans().filter(({ name }) => name.startsWith("process")).map((
      span,
    ) => [attributesOf(span, "http."), span.status.code === ERROR]),
    [404, 503].map((
      status,
    ) => [{
      "http.route": "/:status",
      "http.request.method": "GET",
      "http.response.status_code": status,
    }, status === 503]),
  );
});

test("a database call has its system and operation", () =>
  withFolder({}, async ({ path }) => {
    const file = new DatabaseSync(path("shop.db"));
    file.exec("CREATE TABLE t (n INT)");
    file.close();
    const db = sqlite({ path: path("shop.db") });
    const { t, spans } = traced(
      craft().from(simple(1)).to(db.query("SELECT * FROM t")).transform(() => ({ n: 1 })).to(
        db.table("t"),
      ),
    );
    await t.test();
    const common = { "db.system.name": "sqlite", "db.namespace": path("shop.db") };
    assert.deepEqual(
      spans().filter(({ name }) => name === "send sqlite").map((span) => attributesOf(span, "db.")),
      [
        { ...common, "db.operation.name": "SELECT" },
        { ...common, "db.operation.name": "INSERT", "db.collection.name": "t" },
      ],
    );
  }));

test("a model call has its tokens, and the provider's modelId is the one that is asked", () => {
  let asked = "";
  // A stand-in for a provider, since none can be reached from a test.
  const provider = (request, response) =>
    request.on("data", (text) => asked += text).on(
      "end",
      () =>
        response.setHeader("content-type", "application/json").end(JSON.stringify({
          choices: [{
            index: 0,
            message: { role: "assistant", content: "Hi" },
            finish_reason: "stop",
          }],
          usage: { prompt_tokens: 3, completion_tokens: 2 },
        })),
    );
  return withServer(provider, async (baseURL) => {
    const { t, named } = traced(
      craft().from(simple("Hello")).to(llm("ollama:small")),
      llmPlugin({ providers: { ollama: { baseURL, apiKey: "none", modelId: "large" } } }),
    );
    await t.test();
    assert.equal(JSON.parse(asked).model, "large");
    assert.deepEqual(attributesOf(named("send llm"), "gen_ai."), {
      "gen_ai.operation.name": "chat",
      "gen_ai.provider.name": "ollama",
      "gen_ai.request.model": "large",
      "gen_ai.usage.input_tokens": 3,
      "gen_ai.usage.output_tokens": 2,
    });
  });
});
