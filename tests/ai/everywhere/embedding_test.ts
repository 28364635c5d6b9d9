import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, direct } from "@waycraft/waycraft";
import { embedding, embeddingPlugin } from "@waycraft/waycraft/ai";
import { fail } from "../../support/routes.ts";
import { running } from "../../support/running.ts";
import { ask, asking, KEY, withAimock, withScripted } from "../mocks.ts";

const using = ({ body }) => body;
const dot = (a, b) => a.reduce((sum, value, at) => sum + value * b[at], 0);

for (
  const [provider, model] of [["openai", "text-embedding-3-small"], [
    "ollama",
    "nomic-embed-text:v1.5",
  ]]
) {
  const id = `${provider}:${model}`;

  test(`${provider}: a vector comes from aimock`, () =>
    withAimock(async (url, mock) => {
      mock.onEmbedding("Hello", { embedding: [0.25, -0.5] });
      assert.deepEqual(await ask(url, embedding(id, { using })), { embedding: [0.25, -0.5] });
    }));

  test(`${provider}: the request, a wrong length and a rate limit`, async () => {
    await withScripted(() => ({ data: [{ embedding: [1, 0] }] }), async (url, requests) => {
      await ask(url, embedding(id, { using, dimensions: 2 }), ["Title", "Text"]);
      const [{ path, headers, body }] = requests;
      assert.deepEqual(
        [path, headers.authorization, body.model, body.input, body.dimensions],
        ["/v1/embeddings", `Bearer ${KEY}`, model, ["Title\nText"], 2],
      );
      await assert.rejects(
        ask(url, embedding(id, { using, dimensions: 3 })),
        /gave 2 numbers, but dimensions is 3/,
      );
    });
    await withScripted(
      () => new Response("", { status: 429, headers: { "retry-after": "2" } }),
      async (url, requests) => {
        await assert.rejects(ask(url, embedding(id, { using })), {
          code: "RC5013",
          retryAfterMs: 2000,
        });
        assert.equal(requests.length, 1);
      },
    );
  });
}

test("mock: vectors are fixed, of length 1, and near for texts that share words", () => {
  const route = craft().id("ask").from(direct("ask")).enrich(embedding("mock:any"));
  const plugin = embeddingPlugin({ defaultOptions: { using: ({ body }) => body.text } });
  return running(route, [plugin], async ({ ctx }) => {
    const of = async (text) => (await ctx.send("ask", { text })).embedding;
    const mug = await of("A blue mug");
    assert.equal(mug.length, 64);
    assert.ok(Math.abs(dot(mug, mug) - 1) < 1e-9);
    assert.ok(dot(mug, await of("the BLUE mug!")) > dot(mug, await of("green tea leaves")));
    // FNV-1a of "a" is 0xe40c292c.
    assert.equal((await of("a")).indexOf(1), 0xe40c292c % 64);
    assert.ok((await of("?")).includes(1));
    for (const text of [undefined, "", [], ["a", undefined], 7]) {
      await assert.rejects(of(text), { code: "RC5002", message: /using must give text/ });
    }
  });
});

test("what is missing is named at start", async () => {
  const plugins = [embeddingPlugin({ providers: { huggingface: { allowRemoteModels: false } } })];
  assert.throws(() => embedding("anthropic:m"), /huggingface, ollama, openai, mock/);
  await assert.rejects(
    running(asking(embedding("mock:m", { using })), [], fail),
    /Add embeddingPlugin\(\)/,
  );
  await assert.rejects(
    running(asking(embedding("mock:m")), plugins, fail),
    /using must be a function/,
  );
  await assert.rejects(
    running(asking(embedding("huggingface:m", { using })), plugins, fail),
    /Run: (deno add npm:|bun add |npm install )@huggingface\/transformers@4/,
  );
});
