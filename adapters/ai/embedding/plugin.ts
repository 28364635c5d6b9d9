import type { TypedStoreKey } from "../../../src/api/config.ts";
import type { CraftPlugin } from "../../../src/api/context.ts";
import type { Exchange } from "../../../src/api/exchange.ts";
import type { MaybePromise } from "../../../src/values/maybe_promise.ts";
import { checkPluginOptions, storingPlugin, wholeNumber } from "../plugins.ts";
import { checkProvider, type ProviderSettings } from "../providers.ts";
import { checkHuggingFace, type HuggingFaceSettings } from "./huggingface.ts";
import * as is from "../../../src/options.ts";

/** The options of `embedding()`. */
export interface EmbeddingOptions<Body = unknown> {
  /** Gives the text. Several are joined by line breaks into one. Required, here or as a default. */
  using?: (exchange: Exchange<Body>) => MaybePromise<string | readonly string[]>;
  /** The vector's length, for models that can shorten theirs. Any other length fails. For mock, default 64. */
  dimensions?: number;
}

/** The options of {@link embeddingPlugin}. */
export interface EmbeddingPluginOptions {
  /** How to reach each provider. One that is left out has its defaults. */
  providers?: {
    huggingface?: HuggingFaceSettings;
    ollama?: ProviderSettings;
    openai?: ProviderSettings;
    mock?: Record<string, never>;
  };
  /** What every `embedding()` of the context has, unless it says otherwise. */
  defaultOptions?: EmbeddingOptions;
}

export const PROVIDERS = ["huggingface", "ollama", "openai", "mock"] as const;
export const PLUGIN = "embeddingPlugin()";
export const EMBEDDING_SETTINGS: TypedStoreKey<EmbeddingPluginOptions> = Symbol.for(
  "routecraft.adapter.embedding.options",
);

export const RULES = { using: is.callable, dimensions: wholeNumber };

/** Gives the context's `embedding()` steps their credentials and defaults. */
export function embeddingPlugin(options: EmbeddingPluginOptions = {}): CraftPlugin {
  checkPluginOptions(PLUGIN, options, PROVIDERS);
  const { providers = {}, defaultOptions = {} } = options;
  checkHuggingFace(`${PLUGIN}'s huggingface`, providers.huggingface);
  checkProvider(`${PLUGIN}'s ollama`, providers.ollama);
  checkProvider(`${PLUGIN}'s openai`, providers.openai);
  is.checkOptions(`${PLUGIN}'s defaultOptions`, defaultOptions, RULES);
  return storingPlugin("embedding", EMBEDDING_SETTINGS, options);
}
