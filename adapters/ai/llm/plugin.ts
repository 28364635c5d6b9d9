import type { TypedStoreKey } from "../../../src/api/config.ts";
import type { CraftPlugin } from "../../../src/api/context.ts";
import { checkPluginOptions, storingPlugin } from "../plugins.ts";
import { checkProvider, type ProviderSettings } from "../providers.ts";
import { checkLlmOptions, type LlmOptions } from "./options.ts";
import * as is from "../../../src/options.ts";

/** The options of {@link llmPlugin}. */
export interface LlmPluginOptions {
  /**
   * How to reach each provider. One that is left out is set up from the environment. With a
   * `modelId`, that model is asked in place of the one that `llm()` names.
   */
  providers?: {
    /** `api` is `"chat"` (the default), which compatible servers speak too, or `"responses"`. */
    openai?: ProviderSettings & { modelId?: string; api?: "chat" | "responses" };
    anthropic?: ProviderSettings & { modelId?: string };
    ollama?: ProviderSettings & { modelId?: string };
    openrouter?: ProviderSettings & { modelId?: string };
    gemini?: ProviderSettings & { modelId?: string };
  };
  /** What every `llm()` of the context has, unless it says otherwise. */
  defaultOptions?: LlmOptions;
}

export const PROVIDERS = ["openai", "anthropic", "ollama", "openrouter", "gemini"] as const;
export const PLUGIN = "llmPlugin()";
export const LLM_SETTINGS: TypedStoreKey<LlmPluginOptions> = Symbol.for(
  "routecraft.adapter.llm.options",
);

/** Gives the context's `llm()` steps their credentials and defaults. */
export function llmPlugin(options: LlmPluginOptions = {}): CraftPlugin {
  checkPluginOptions(PLUGIN, options, PROVIDERS);
  const { providers = {}, defaultOptions = {} } = options;
  for (const name of PROVIDERS) {
    const more = name === "openai" ? { api: is.oneOf("chat", "responses") } : undefined;
    checkProvider(`${PLUGIN}'s ${name}`, providers[name], { modelId: is.text, ...more });
  }
  checkLlmOptions(`${PLUGIN}'s defaultOptions`, defaultOptions);
  return storingPlugin("llm", LLM_SETTINGS, options);
}
