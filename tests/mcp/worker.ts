// A Worker with MCP tools, which call a model and another MCP server.
import { context, craft, getBindings } from "@waycraft/waycraft";
import { embedding, embeddingPlugin, llm, llmPlugin } from "@waycraft/waycraft/ai";
import { mcp, mcpPlugin, reportProgress } from "@waycraft/waycraft/mcp";
import { z } from "zod";

const tool = (name, options) => craft().id(name).from(mcp(name, { description: name, ...options }));
const models = ["openai", "anthropic", "ollama", "openrouter", "gemini"];

function relay(context) {
  const step = mcp({ url: getBindings(context).OTHER_MCP, tool: "hello" });
  context.registerRoutes(tool("relay").to(step));
}

export default context()
  .with({
    plugins: [
      mcpPlugin({ auth: { validator: (token) => token === "open-sesame" && { subject: "ann" } } }),
      llmPlugin(),
      embeddingPlugin(),
      relay,
    ],
  })
  .routes(
    tool("add", { schema: z.object({ a: z.number(), b: z.number() }) })
      .process((exchange) => reportProgress(exchange, { progress: 1 }))
      .delay(5)
      .transform(({ a, b }) => ({ sum: a + b, node: typeof process })),
    tool("embed").to(embedding("openai:m", { using: () => "Hello" })),
    models.map((name) => tool(name).to(llm(`${name}:m`, { userPrompt: "Hello" }))),
    tool("agent").to(llm("openai:m", {
      userPrompt: "Sum",
      tools: ["add"],
      outputSchema: z.object({ sum: z.number() }),
    })),
  )
  .build();
