/**
 * Language models and embeddings as destinations.
 *
 * ```ts
 * import { craft, direct } from "@waycraft/waycraft";
 * import { llm, llmPlugin } from "@waycraft/waycraft/ai";
 *
 * export const craftConfig = { plugins: [llmPlugin()] };
 *
 * export default craft()
 *   .id("summarise")
 *   .from(direct<string>("summarise"))
 *   .to(llm("ollama:llama3.2", { systemPrompt: "Summarise this in one sentence." }));
 * ```
 *
 * @module
 */
export { embedding, type EmbeddingResult } from "./embedding/embedding.ts";
export type { HuggingFaceSettings } from "./embedding/huggingface.ts";
export {
  type EmbeddingOptions,
  embeddingPlugin,
  type EmbeddingPluginOptions,
} from "./embedding/plugin.ts";
export { llm } from "./llm/llm.ts";
export type { LlmResult, LlmUsage } from "./llm/result.ts";
export type { LlmOptions } from "./llm/options.ts";
export { llmPlugin, type LlmPluginOptions } from "./llm/plugin.ts";
export type { ProviderSettings } from "./providers.ts";
