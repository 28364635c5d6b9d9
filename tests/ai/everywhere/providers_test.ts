import assert from "node:assert/strict";
import process from "node:process";
import { test } from "node:test";
import { context, craft, direct } from "@waycraft/waycraft";
import { llm, llmPlugin } from "@waycraft/waycraft/ai";
import { z } from "zod";
import { fail } from "../../support/routes.ts";
import { running } from "../../support/running.ts";
import { ask, asking, chat, KEY, pluginsAt, withAimock, withScripted } from "../mocks.ts";

const TRACEPARENT = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";

const viaChat = (path, model, env) => ({
  model,
  path,
  env,
  keyOf: (headers) => headers.authorization.replace("Bearer ", ""),
  sent: ({ model, messages, temperature, max_tokens, response_format }) => [
    model,
    ...messages.map(({ content }) => content[0].text ?? content),
    temperature,
    max_tokens,
    response_format.json_schema.schema,
  ],
  reply: (text, ending) => chat(text, { cut: "length", refused: "content_filter" }[ending]),
});

/** Each provider's format, written from its side of the wire. */
const WIRES = {
  openai: viaChat("/v1/chat/completions", "ft:gpt-4o:acme::7", "OPENAI_API_KEY"),
  ollama: viaChat("/v1/chat/completions", "hf.co/acme/llama3.2:3b", "OLLAMA_API_KEY"),
  openrouter: viaChat("/api/v1/chat/completions", "acme/llama-3:free", "OPENROUTER_API_KEY"),
  anthropic: {
    model: "claude-haiku-4-5",
    path: "/v1/messages",
    env: "ANTHROPIC_API_KEY",
    keyOf: (headers) => headers["x-api-key"],
    sent: (
      { model, system, messages, temperature, max_tokens, output_config },
    ) => [
      model,
      system[0].text,
      messages[0].content[0].text,
      temperature,
      max_tokens,
      output_config.format.schema,
    ],
    reply: (text, ending) => ({
      type: "message",
      content: [{ type: "text", text }],
      stop_reason: { cut: "max_tokens", refused: "refusal" }[ending] ?? "end_turn",
      usage: { input_tokens: 3, output_tokens: 2 },
    }),
  },
  gemini: {
    model: "gemini-2.5-flash",
    path: "/v1beta/models/gemini-2.5-flash:generateContent",
    env: "GEMINI_API_KEY",
    keyOf: (headers) => headers["x-goog-api-key"],
    sent: ({ systemInstruction, contents, generationConfig: config }) => [
      "gemini-2.5-flash",
      systemInstruction.parts[0].text,
      contents[0].parts[0].text,
      config.temperature,
      config.maxOutputTokens,
      config.responseJsonSchema ?? config.responseSchema,
    ],
    reply: (text, ending) => ({
      candidates: [{
        content: { role: "model", parts: [{ text }] },
        finishReason: { cut: "MAX_TOKENS", refused: "SAFETY" }[ending] ?? "STOP",
      }],
      usageMetadata: { promptTokenCount: 3, candidatesTokenCount: 2, totalTokenCount: 5 },
    }),
  },
};

const Mood = z.object({ mood: z.enum(["glad", "sad"]) });
const stock = craft().id("stock")
  .from(direct("stock", { description: "Count a product", schema: z.object({ sku: z.string() }) }))
  .transform(({ sku }) => ({ sku, left: 7 }));

const talksToAimock = (id, settings) =>
  withAimock(async (url, mock) => {
    mock.onMessage("Hello", { content: "Hi there" });
    mock.onMessage("Mood", { content: '```json\n{"mood":"glad"}\n```' });
    mock.on({ predicate: ({ messages }) => /"left\\*":7/.test(JSON.stringify(messages)) }, {
      content: "Seven",
    });
    mock.onMessage("Stock", {
      toolCalls: [{ name: "stock", arguments: '{"sku":"MUG"}' }],
      // By itself aimock gives FUNCTION_CALL, which the SDK does not know among Gemini's reasons.
      ...id.startsWith("gemini") && { finishReason: "stop" },
    });
    assert.equal((await ask(url, llm(id), "Hello", settings)).text, "Hi there");
    assert.deepEqual((await ask(url, llm(id, { outputSchema: Mood }), "Mood", settings)).output, {
      mood: "glad",
    });
    const counted = await ask(url, llm(id, { tools: ["stock"] }), "Stock", {
      ...settings,
      routes: [stock],
    });
    assert.equal(counted.text, "Seven");
  });

test("openai: the Responses API against aimock", () =>
  talksToAimock("openai:gpt-5", { api: "responses" }));

for (const [provider, wire] of Object.entries(WIRES)) {
  const id = `${provider}:${wire.model}`;

  test(`${provider}: text, structured output and a tool call against aimock`, () =>
    talksToAimock(id));

  test(`${provider}: the request holds the key, the prompts, the schema and the trace`, () =>
    withScripted(() => wire.reply('{"mood":"sad"}'), async (url, requests) => {
      const destination = llm(id, {
        systemPrompt: "Be brief",
        userPrompt: ({ body }) => `Judge ${body.text}`,
        outputSchema: Mood,
        maxTokens: 50,
      });
      const headers = { traceparent: TRACEPARENT, tracestate: "a=1" };
      assert.deepEqual(await ask(url, destination, { text: "rain" }, { headers }), {
        text: '{"mood":"sad"}',
        output: { mood: "sad" },
        usage: { inputTokens: 3, outputTokens: 2, totalTokens: 5 },
      });
      const [request] = requests;
      assert.deepEqual([request.path, wire.keyOf(request.headers)], [wire.path, KEY]);
      assert.deepEqual([request.headers.traceparent, request.headers.tracestate], [
        TRACEPARENT,
        "a=1",
      ]);
      const sent = wire.sent(request.body);
      assert.deepEqual(sent.pop().properties.mood.enum, ["glad", "sad"]);
      assert.deepEqual(sent, [wire.model, "Be brief", "Judge rain", 0, 50]);
    }));

  test(`${provider}: the key defaults to ${wire.env}`, () =>
    withScripted(() => wire.reply("Hi"), async (url, requests) => {
      const before = process.env[wire.env];
      process.env[wire.env] = "from-the-environment\n";
      try {
        await ask(url, llm(id), "Hello", { apiKey: undefined });
      } finally {
        if (before === undefined) delete process.env[wire.env];
        else process.env[wire.env] = before;
      }
      assert.equal(wire.keyOf(requests[0].headers), "from-the-environment");
    }));

  test(`${provider}: a reply that was cut off or refused fails, and says so`, async () => {
    for (
      const [ending, code, message] of [["cut", "RC6004", /was cut off/], [
        "refused",
        "RC5015",
        /refused/,
      ]]
    ) {
      for (const outputSchema of [undefined, Mood]) {
        await withScripted(
          () => wire.reply('{"mood":"sad"}', ending),
          (url) =>
            assert.rejects(ask(url, llm(id, { outputSchema })), {
              code,
              message,
              retryable: false,
            }),
        );
      }
    }
  });

  test(`${provider}: 429 and 5xx are retryable, a bad key is not, and each is one request`, async () => {
    for (
      const [status, code, retryable, retryAfterMs] of [
        [429, "RC5013", true, 7000],
        [500, "RC5001", true, 7000],
        [529, "RC5001", true, 7000],
        [401, "RC5012", false],
        [404, "RC5014", false],
        [400, "RC5015", false],
      ]
    ) {
      const refusal = () =>
        Response.json({ error: { message: `No, ${KEY}` } }, {
          status,
          headers: { "retry-after": "7" },
        });
      await withScripted(refusal, async (url, requests) => {
        const error = await ask(url, llm(id)).catch((error) => error);
        assert.deepEqual([error.code, error.retryable, error.retryAfterMs], [
          code,
          retryable,
          retryAfterMs,
        ]);
        assert.match(error.message, /No, \[redacted\]/);
        assert.deepEqual([requests.length, error.cause], [1, undefined]);
      });
    }
  });
}

test("the providers' own ways to fail are read", async () => {
  const json = (status, body, headers) => () => Response.json(body, { status, headers });
  for (
    const [id, answer, expected] of [
      ["openai:m", json(429, {}, { "retry-after-ms": "250", "retry-after": "1" }), {
        retryAfterMs: 250,
      }],
      ["openai:m", () => chat(null, "stop", { refusal: "I cannot" }), {
        code: "RC5015",
        message: /I cannot/,
      }],
      ["openai:m", () => new Response("<html>"), { code: "RC6006", message: /baseURL/ }],
      ["openai:m", () => chat("x".repeat(2000)), { code: "RC6004", message: /maxResponseBytes/ }],
      ["openai:m", (_, response) => void response.destroy(), { code: "RC5010", retryable: true }],
      ["openai:m", json(307, {}, { location: "/elsewhere" }), { message: /answered 307/ }],
      ["gemini:m", json(400, { error: { details: [{ reason: "API_KEY_INVALID" }] } }), {
        code: "RC5012",
      }],
      ["gemini:m", json(429, { error: { details: [{ retryDelay: "34s" }] } }), {
        retryAfterMs: 34_000,
      }],
      ["gemini:m", () => ({ promptFeedback: { blockReason: "SAFETY" } }), { code: "RC5015" }],
      ["openrouter:m", () => ({ error: { code: 429, message: "Busy" } }), { code: "RC5013" }],
      ["openrouter:m", () => chat("Half a", "error"), {
        code: "RC5001",
        message: /without a whole answer/,
      }],
    ]
  ) {
    await withScripted(
      answer,
      (url) =>
        assert.rejects(
          ask(url, llm(id), "Hello", { maxResponseBytes: 1000 }),
          expected,
          `${id} ${answer}`,
        ),
    );
  }
});

test("retry() alone decides how many requests are made", () =>
  withScripted(() => new Response("Down", { status: 503 }), async (url, requests) => {
    const route = craft().id("ask").from(direct("ask")).retry({ maxAttempts: 3, backoffMs: 0 }).to(
      llm("openai:m"),
    );
    await running(
      route,
      pluginsAt(url),
      ({ ctx }) => assert.rejects(ctx.send("ask", "Hello"), /503: Down/),
    );
    assert.equal(requests.length, 3);
  }));

test("a missing key stops the start, and names the variable", async () => {
  // With bindings, the process's own environment is not read.
  const ctx = context().with({ plugins: [llmPlugin()], log: { level: "silent" } })
    .routes(asking(llm("anthropic:m"))).build();
  await assert.rejects(
    ctx.fetch(new Request("http://localhost/"), {}),
    /no API key for anthropic. Set ANTHROPIC_API_KEY/,
  );
  await assert.rejects(running(asking(llm("ollama:m")), [], fail), /Add llmPlugin\(\)/);
});
