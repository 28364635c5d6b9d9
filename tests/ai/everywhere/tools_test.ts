import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, direct, HeadersKeys } from "@waycraft/waycraft";
import { llm } from "@waycraft/waycraft/ai";
import { mcp, mcpPlugin } from "@waycraft/waycraft/mcp";
import { z } from "zod";
import { latch } from "../../support/fake_time.ts";
import { fail } from "../../support/routes.ts";
import { running } from "../../support/running.ts";
import { ask, asking, chat, pluginsAt, withScripted } from "../mocks.ts";

const calls = (...wanted) =>
  chat(null, "tool_calls", {
    tool_calls: wanted.map(([name, input], at) => ({
      id: `call${at}`,
      type: "function",
      function: { name, arguments: typeof input === "string" ? input : JSON.stringify(input) },
    })),
  });
const resultsIn = ({ body }) =>
  body.messages.filter(({ role }) => role === "tool").map(({ content }) => content);
/** A model that makes these calls, and then says that it is done. */
const calling = (...wanted) => (request) =>
  resultsIn(request).length > 0 ? chat("Done") : calls(...wanted);
const endpoint = (name, options) => craft().id(name).from(direct(name, options));

test("a model calls direct and mcp routes, by their schemas and descriptions", () =>
  withScripted(
    calling(["stock_count", { sku: "MUG" }], ["user", {}], ["shout", { input: "hi" }]),
    async (url, requests) => {
      let correlationId;
      const routes = [
        asking(llm("openai:m", { tools: ["stock.count", "user", "shout"] })),
        endpoint("stock.count", {
          description: "Count a product",
          schema: z.object({ sku: z.string() }),
        })
          .process(({ body, headers }) => {
            correlationId = headers[HeadersKeys.CORRELATION_ID];
            return { ...body, left: 7 };
          }),
        craft().id("user").from(
          mcp("user", { description: "Who is it", outputSchema: z.object({ name: z.string() }) }),
        )
          .transform(() => ({ name: "Ann", salary: 1 })),
        endpoint("shout", { schema: z.string() }).transform((text) => text.toUpperCase()),
        endpoint("unlisted"),
      ];
      await running(
        routes,
        [...pluginsAt(url), mcpPlugin({ transport: "http", port: 0 })],
        async ({ ctx }) => {
          const { text, usage } = await ctx.send("ask", "Go", {
            [HeadersKeys.CORRELATION_ID]: "c1",
          });
          assert.deepEqual([text, usage.totalTokens, correlationId], ["Done", 10, "c1"]);
        },
      );
      const offered = requests[0].body.tools.map((
        { function: { name, description, parameters } },
      ) => [name, description, parameters.properties]);
      assert.deepEqual(offered, [
        ["stock_count", "Count a product", { sku: { type: "string" } }],
        ["user", "Who is it", {}],
        ["shout", undefined, { input: { type: "string" } }],
      ]);
      assert.deepEqual(resultsIn(requests[1]), ['{"sku":"MUG","left":7}', '{"name":"Ann"}', "HI"]);
    },
  ));

test("bad input, failures and routes that were not offered are told to the model", () =>
  withScripted(
    calling(["typed", { n: "one" }], ["typed", "{oops"], ["broken", {}], ["drops", {}], [
      "unlisted",
      {},
    ]),
    async (url, requests) => {
      let ran = false;
      const routes = [
        endpoint("typed", { schema: z.object({ n: z.number() }) }).transform(() => ran = true),
        endpoint("broken").transform(() => fail("redis://app:hunter22@db is down")),
        endpoint("drops").filter(() => ({ reason: "sold out" })),
        endpoint("unlisted").transform(() => ran = true),
      ];
      const { text } = await ask(
        url,
        llm("openai:m", { tools: ["typed", "broken", "drops"] }),
        "Go",
        { routes },
      );
      assert.deepEqual([text, ran], ["Done", false]);
      const told = resultsIn(requests[1]);
      [
        /Validation failed: .*expected number/,
        /Invalid input/,
        /app:\[redacted\]@db is down"/,
        /dropped: sold out/,
        /unavailable tool/,
      ]
        .forEach((pattern, at) => assert.match(told[at], pattern));
    },
  ));

test("maxSteps bounds the requests, and no route runs whose result the model cannot get", () =>
  withScripted(() => calls(["again", {}]), async (url, requests) => {
    let runs = 0;
    const routes = [endpoint("again").transform(() => ++runs)];
    await assert.rejects(
      ask(url, llm("openai:m", { tools: ["again"], maxSteps: 3 }), "Go", { routes }),
      {
        code: "RC6004",
        message: /still wanted tools after maxSteps, which is 3/,
      },
    );
    assert.deepEqual([requests.length, runs], [3, 2]);
  }));

test("tools and outputSchema work together, and names that become equal stay apart", () =>
  withScripted(
    (request) =>
      resultsIn(request).length > 0
        ? chat(`{"got":"${resultsIn(request)}"}`)
        : calls(["a_b", {}], ["a_b_2", {}]),
    async (url) => {
      const routes = [
        endpoint("a.b").transform(() => "dot"),
        endpoint("a/b").transform(() => "slash"),
      ];
      const destination = llm("openai:m", {
        tools: ["a.b", "a/b"],
        outputSchema: z.object({ got: z.string() }),
      });
      assert.deepEqual((await ask(url, destination, "Go", { routes })).output, {
        got: "dot,slash",
      });
    },
  ));

test("an abort reaches the route that the model called, and no request follows", () =>
  withScripted(calling(["slow", {}]), (url, requests) => {
    const settled = latch();
    const controller = new AbortController();
    const source = (_context, handler) =>
      void handler("Go", {}, settled.open, { signal: controller.signal });
    const routes = [
      craft().from(source).to(llm("openai:m", { tools: ["slow"] })),
      endpoint("slow").process(({ signal }) => {
        controller.abort(new Error("no longer wanted"));
        signal.throwIfAborted();
      }),
    ];
    return running(routes, pluginsAt(url), async ({ named }) => {
      assert.deepEqual([(await settled).error.message, requests.length], ["no longer wanted", 1]);
      assert.equal(named("route:slow:exchange:failed").length, 1);
    });
  }));

test("a tool that no route is stops the start", () =>
  withScripted(
    fail,
    (url) =>
      assert.rejects(ask(url, llm("openai:m", { tools: ["stok"] })), {
        code: "RC3001",
        message: /"stok".*Known endpoints: "ask"/,
      }),
  ));
