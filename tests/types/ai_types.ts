// Only type-checked, never run.
import { craft, type CraftConfig, simple } from "@waycraft/waycraft";
import { embedding, llm } from "@waycraft/waycraft/ai";
import { mcp } from "@waycraft/waycraft/mcp";
import { z } from "zod";

const Mood = z.object({ mood: z.enum(["glad", "sad"]) });

craft()
  .from(mcp("judge", { description: "Judge a page", schema: z.object({ url: z.string() }) }))
  .enrich(mcp("browser:open", { args: ({ body }) => ({ url: body.url.trim() }) }))
  .enrich(
    mcp({ url: "https://tools.example/mcp", tool: "t" }, { args: (ex) => ({ u: ex.body.url }) }),
  )
  .enrich(llm("openai:m", { userPrompt: ({ body }) => body.url, outputSchema: Mood }))
  .enrich(embedding("mock:m", { using: ({ body }) => [body.text, body.output.mood] }))
  .transform(({ url, output, usage, embedding }) => [
    url satisfies string,
    output.mood satisfies "glad" | "sad",
    usage.totalTokens satisfies number,
    embedding satisfies number[],
  ]);

craft().from(simple({ n: 1 }))
  .to(mcp<{ n: number }, { sum: number }>("maths:add"))
  .to(llm("openai:m", { systemPrompt: ({ body }) => body.sum.toFixed() }))
  // @ts-expect-error: there is no outputSchema
  .transform(({ output }) => output);

// @ts-expect-error: a field that the body lacks
craft().from(simple({ n: 1 })).to(llm("openai:m", { userPrompt: ({ body }) => body.text }));
// @ts-expect-error: a field that the body lacks
craft().from(simple({ n: 1 })).to(mcp("a:b", { args: ({ body }) => ({ x: body.x }) }));
// @ts-expect-error: a tool's options need a description
mcp("a", { schema: Mood });
// @ts-expect-error: another server's tool is no source
craft().from(mcp("a:b"));

export const config: CraftConfig = {
  on: {
    "plugin:mcp:tool:called": ({ details }) => details.tool.toUpperCase(),
    "plugin:mine:**": ({ details }) => details.anything,
    "route:*:operation:to:acme.queue:stopped": ({ details }) => details.duration.toFixed(),
  },
};
