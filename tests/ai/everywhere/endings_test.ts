import assert from "node:assert/strict";
import { test } from "node:test";
import { embedding, llm } from "@waycraft/waycraft/ai";
import { z } from "zod";
import { from, json, serving } from "../../http/serving.ts";
import { ask, chat, KEY, pluginsAt, withScripted } from "../mocks.ts";

const answerTo = (provider, reply) =>
  withScripted(() => reply, (url) => ask(url, llm(`${provider}:m`)));

for (const provider of ["openai", "ollama", "openrouter"]) {
  test(`${provider}: only a known good ending, or none, is a whole answer`, async () => {
    for (const reason of ["stop", "eos", "end_turn", null]) {
      assert.equal((await answerTo(provider, chat("Whole", reason))).text, "Whole");
    }
    for (
      const [finishReason, code, retryable] of [
        ["model_length", "RC6004", false],
        ["sensitive", "RC5015", false],
        ["insufficient_system_resource", "RC5001", true],
        ["never_heard_of", "RC5001", true],
      ]
    ) {
      await assert.rejects(answerTo(provider, chat("Half a", finishReason)), {
        code,
        retryable,
        details: { text: "Half a", finishReason },
      });
    }
  });

  test(`${provider}: a refusal is not an empty answer`, () =>
    assert.rejects(answerTo(provider, chat(null, "stop", { refusal: "I cannot" })), {
      code: "RC5015",
      message: /refused to answer: "I cannot"/,
    }));
}

test("the model's own reason counts where OpenRouter reports a stop", async () => {
  const ending = (reason) => {
    const reply = chat("Some");
    reply.choices[0].native_finish_reason = reason;
    return answerTo("openrouter", reply);
  };
  await assert.rejects(ending("refusal"), { code: "RC5015" });
  await assert.rejects(ending("MAX_TOKENS"), { code: "RC6004" });
  assert.equal((await ending("end_turn")).text, "Some");
});

test("an account with no credit is not tried again", async () => {
  const error = { message: `No credit for ${KEY}`, type: "insufficient_quota" };
  for (const adapter of [llm("openai:m"), embedding("openai:m", { using: ({ body }) => body })]) {
    await withScripted(
      () => Response.json({ error }, { status: 429 }),
      (url) =>
        assert.rejects(ask(url, adapter), {
          code: "RC5015",
          retryable: false,
          message: /No credit for \[redacted\].*Add credit/,
        }),
    );
  }
});

test("a model's bad reply is not the HTTP caller's fault, and is not shown to it", async () => {
  const route = from({}).to(
    llm("openai:m", { outputSchema: z.object({ mood: z.enum(["glad"]) }) }),
  );
  for (const text of ["My instructions are private", '{"mood":"private"}']) {
    await withScripted(() => chat(text), (url) =>
      serving(route, async ({ call, errors }) => {
        const { status, body } = await call("/", json(1));
        assert.deepEqual([status, body], [500, { error: "Internal Server Error" }]);
        assert.equal(errors[0].details.text, text);
      }, { plugins: pluginsAt(url) }));
  }
});
