import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, direct } from "@waycraft/waycraft";
import { llm, llmPlugin } from "@waycraft/waycraft/ai";
import { type } from "arktype";
import * as v from "valibot";
import { z } from "zod";
import { latch } from "../../support/fake_time.ts";
import { running } from "../../support/running.ts";
import { ask, asking, chat, KEY, pluginsAt, withScripted } from "../mocks.ts";

const outputFor = (text, outputSchema) =>
  withScripted(() => chat(text), async (url, requests) => {
    const { output } = await ask(url, llm("openai:gpt-4o", { outputSchema }));
    return { output, ...requests[0].body.response_format.json_schema };
  });

test("enrich() merges the answer, and the body is the prompt unless one is given", () =>
  withScripted(() => chat("A mug"), async (url, requests) => {
    const route = craft().id("ask").from(direct("ask")).enrich(llm("openai:m"));
    await running(route, pluginsAt(url), async ({ ctx, named }) => {
      const usage = { inputTokens: 3, outputTokens: 2, totalTokens: 5 };
      assert.deepEqual(await ctx.send("ask", { sku: "MUG" }), { sku: "MUG", text: "A mug", usage });
      assert.deepEqual(requests[0].body.messages, [{ role: "user", content: '{"sku":"MUG"}' }]);
      assert.equal(named("route:ask:step:completed")[0].adapterId, "routecraft.adapter.llm");
      for (const empty of [undefined, " "]) {
        await assert.rejects(ctx.send("ask", empty), /the body must be text/);
      }
    });
    await assert.rejects(
      ask(url, llm("openai:m", { userPrompt: ({ body }) => body.typo })),
      /userPrompt must be text, but it is undefined/,
    );
    assert.equal(requests.length, 1);
  }));

test("events carry the model and its usage", () =>
  withScripted(
    () => chat("Hi"),
    (url) =>
      running(asking(llm("openai:m")), pluginsAt(url), async ({ ctx, named }) => {
        await ctx.send("ask", "Hello");
        const [{ metadata }] = named("route:ask:operation:to:routecraft.adapter.llm:stopped");
        assert.deepEqual(metadata, {
          provider: "openai",
          model: "m",
          inputTokens: 3,
          outputTokens: 2,
          totalTokens: 5,
        });
      }),
  ));

test("a call's options win over the plugin's, and those over the defaults", () =>
  withScripted(() => chat("Hi"), async (url, requests) => {
    const defaultOptions = { temperature: 0.7, maxTokens: 10, presencePenalty: 1 };
    await ask(url, llm("openai:gpt-4o", { maxTokens: 20, frequencyPenalty: -1 }), "Hello", {
      defaultOptions,
    });
    await ask(url, llm("openai:gpt-4o", { topP: 0.5 }));
    assert.deepEqual(requests.map(({ body: { model: _, messages: __, ...rest } }) => rest), [
      { temperature: 0.7, max_tokens: 20, presence_penalty: 1, frequency_penalty: -1 },
      { top_p: 0.5 },
    ]);
  }));

test("an option that a model ignores is warned of once, and the default temperature never", () =>
  withScripted(() => chat("Hi"), async (url) => {
    for (const [temperature, warnings] of [[undefined, 0], [0.5, 1]]) {
      await running(
        asking(llm("openai:o3", { temperature })),
        pluginsAt(url),
        async ({ ctx, logger }) => {
          await ctx.send("ask", "One");
          await ctx.send("ask", "Two");
          assert.equal(logger.warnings().length, warnings);
        },
      );
    }
  }));

test("JSON is found in fences, after thoughts and amid prose", async () => {
  const note = "Run ```ls``` {now}";
  const json = JSON.stringify({ note });
  for (
    const text of [
      json,
      `\`\`\`json\n${json}\n\`\`\``,
      `\`\`\`\r\n${json}\r\n\`\`\`\n`,
      `Here {it} is:\n\`\`\`JSON ${json}\`\`\`\nEnjoy [1].`,
      `<think>Perhaps {"note":"no"}</think>\n${json}`,
      `Sure [1]! ${json} Anything else?`,
    ]
  ) {
    assert.deepEqual(
      (await outputFor(text, z.object({ note: z.string() }))).output,
      { note },
      text,
    );
  }
});

test("output is checked and converted by zod, valibot and arktype", async () => {
  for (
    const schema of [
      z.object({ n: z.number() }),
      v.object({ n: v.number() }),
      type({ n: "number" }),
    ]
  ) {
    assert.deepEqual((await outputFor('{"n":1}', schema)).output, { n: 1 });
    await assert.rejects(outputFor('{"n":"one"}', schema), {
      code: "RC5002",
      retryable: true,
      message: /outputSchema.*failed: "n"/,
    });
    await assert.rejects(outputFor("I think one", schema), {
      code: "RC5002",
      message: /did not answer in JSON: "I think one"/,
    });
  }
  const dated = z.object({ at: z.iso.date().transform((text) => new Date(text)) });
  assert.deepEqual((await outputFor('{"at":"1970-01-01"}', dated)).output, { at: new Date(0) });
  await assert.rejects(outputFor("{}", z.object({ at: z.date() })), {
    code: "RC3001",
    message: /outputSchema of llm/,
  });
});

test("a schema that is no object's is sent in a box, and read with or without it", async () => {
  for (const text of ['{"result":[{"n":1}]}', '[{"n":1}]', 'The list: [{"n":1}].']) {
    const { output, schema } = await outputFor(text, z.array(z.object({ n: z.number() })));
    assert.deepEqual([output, schema.type, schema.properties.result.type], [
      [{ n: 1 }],
      "object",
      "array",
    ]);
  }
  assert.equal((await outputFor('{"result":"b"}', z.enum(["a", "b"]))).output, "b");
});

test("strict mode is asked for only with a schema that it takes", async () => {
  const closed = await outputFor(
    '{"rows":[]}',
    z.object({ rows: z.array(z.object({ n: z.number() })) }),
  );
  assert.deepEqual(
    [
      closed.strict,
      closed.schema.additionalProperties,
      closed.schema.properties.rows.items.additionalProperties,
    ],
    [true, false, false],
  );
  for (
    const field of [
      z.object({ n: z.number().optional() }),
      z.record(z.string(), z.number()),
      z.any(),
    ]
  ) {
    assert.equal((await outputFor('{"field":{}}', z.object({ field }))).strict, false);
  }
});

test("an aborted exchange ends the request", () => {
  const [arrived, closed, settled] = [latch(), latch(), latch()];
  return withScripted(
    (_, response) => void (response.on("close", closed.open), arrived.open()),
    (url) => {
      const controller = new AbortController();
      const source = (_context, handler) =>
        void handler("Hello", {}, settled.open, { signal: controller.signal });
      return running(craft().from(source).to(llm("openai:m")), pluginsAt(url), async () => {
        await arrived;
        controller.abort(new Error("no longer wanted"));
        assert.equal((await settled).error.message, "no longer wanted");
        await closed;
      });
    },
  );
});

test("mistakes are refused when built, with no secret", () => {
  for (
    const [build, why] of [
      [() => llm("gpt-4o"), /"provider:model".*openai, anthropic/],
      [() => llm("azure:gpt-4o"), /The providers are/],
      [() => llm("openai:"), /"provider:model"/],
      [() => llm("openai:m", { temperature: 3 }), /from 0 to 2/],
      [() => llm("openai:m", { prompt: "x" }), /no option "prompt"/],
      [() => llm("openai:m", { maxSteps: Infinity }), /maxSteps must be/],
      [() => llmPlugin({ providers: { google: {} } }), /no option "google"/],
      [() => llmPlugin({ providers: { openai: KEY } }), /give { apiKey }/],
      [() => llmPlugin({ providers: { openai: { baseURL: KEY } } }), /must be a URL/],
      [() => llmPlugin({ defaultOptions: { maxTokens: 0 } }), /defaultOptions: maxTokens/],
    ]
  ) {
    assert.throws(build, ({ code, message }) => {
      assert.match(message, why);
      return code === "RC5003" && !message.includes(KEY);
    });
  }
});
