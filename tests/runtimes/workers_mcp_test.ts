import assert from "node:assert/strict";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { KEY, withAimock } from "../ai/mocks.ts";
import { answerOf, call, ERAS, INITIALIZE, post, serving, textOf, tool } from "../mcp/serving.ts";
import { test } from "./tools.ts";
import { withWorker } from "./workers/start.ts";

const PROVIDERS = ["openai", "anthropic", "ollama", "openrouter", "gemini"];

async function checkTools(url, mode) {
  const client = new Client({ name: "test", version: "1" }, { versionNegotiation: { mode } });
  const requestInit = { headers: { authorization: "Bearer open-sesame" } };
  await client.connect(new StreamableHTTPClientTransport(new URL(url), { requestInit }));
  const result = async (...given) => {
    const answer = await call(client, ...given);
    assert.ok(!answer.isError, textOf(answer));
    return answer.structuredContent ?? textOf(answer);
  };
  try {
    assert.equal((await client.listTools()).tools.length, 9);
    const reports = [];
    const sum = await result("add", { a: 1, b: 2 }, { onprogress: (each) => reports.push(each) });
    assert.deepEqual([sum, reports], [{ sum: 3, node: "undefined" }, [{ progress: 1 }]]);
    assert.match(textOf(await call(client, "add", { a: "1" })), /Validation failed/);
    assert.deepEqual(await Promise.all([result("relay"), result("relay")]), ["hi", "hi"]);
    for (const name of PROVIDERS) assert.equal((await result(name)).text, "Hi there");
    assert.deepEqual((await result("agent")).output, { sum: 7 });
    assert.deepEqual(await result("embed"), { embedding: [0.5, 1] });
  } finally {
    await client.close();
  }
}

test("workerd: MCP through context.fetch, with tools that call mock models and another server", () =>
  withAimock((models, mock) =>
    serving(tool("hello").transform(() => "hi"), {}, (other) => {
      mock.onEmbedding("Hello", { embedding: [0.5, 1] });
      mock.on({ predicate: ({ messages }) => /"sum":7/.test(messages?.at(-1)?.content) }, {
        content: '{"sum":7}',
      });
      mock.onMessage("Hello", { content: "Hi there" });
      mock.onMessage("Sum", { toolCalls: [{ name: "add", arguments: '{"a":3,"b":4}' }] });
      const bindings = { OTHER_MCP: other.url };
      for (const name of PROVIDERS.map((name) => name.toUpperCase())) {
        Object.assign(bindings, { [`${name}_BASE_URL`]: models, [`${name}_API_KEY`]: KEY });
      }
      return withWorker("tests/mcp/worker.ts", { bindings }, async ({ url }) => {
        assert.equal((await answerOf(fetch(`${url}/mcp`, post(INITIALIZE)))).status, 401);
        for (const mode of ERAS) await checkTools(`${url}/mcp`, mode);
      });
    })
  ));
