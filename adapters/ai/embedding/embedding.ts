import type { Destination, MergedOptions } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import { restoreExchange } from "../../../src/kit/mod.ts";
import { RoutecraftError, show } from "../../../src/errors.ts";
import { perContext } from "../per_context.ts";
import { storedBy } from "../plugins.ts";
import { wireOf } from "../provider_fetch.ts";
import { accessTo, splitModelId } from "../providers.ts";
import type { Embedder } from "./embedder.ts";
import { hostedEmbedder } from "./hosted.ts";
import { huggingFaceEmbedder } from "./huggingface.ts";
import { mockVector } from "./mock.ts";
import { EMBEDDING_SETTINGS, type EmbeddingOptions, PLUGIN, PROVIDERS, RULES } from "./plugin.ts";
import * as is from "../../../src/options.ts";

/** What {@link embedding} gives. */
export interface EmbeddingResult {
  /** The text's vector. */
  embedding: number[];
}

/** Embeds a text with `"provider:model"`, of huggingface, ollama, openai or mock. It needs `embeddingPlugin()`. */
export function embedding<Body = unknown>(
  modelId: string,
  options?: EmbeddingOptions<Body>,
): Destination<Body, EmbeddingResult>;
export function embedding(
  modelId: string,
  options: EmbeddingOptions = {},
): Destination<unknown, EmbeddingResult> & MergedOptions<EmbeddingOptions> {
  const [provider, name] = splitModelId("embedding()", modelId, PROVIDERS);
  is.checkOptions("embedding()", options, RULES);
  const what = `embedding(${show(modelId)})`;
  const mergedOptions = (context: CraftContext): EmbeddingOptions =>
    is.mergeOptions(context.getStore(EMBEDDING_SETTINGS)?.defaultOptions, options);

  const embedderIn = perContext<Embedder>(async (context) => {
    const { providers = {} } = storedBy(PLUGIN, EMBEDDING_SETTINGS, context, what);
    const { using, dimensions } = mergedOptions(context);
    is.checkValue(what, "using", using, RULES.using);
    if (provider === "mock") return (text) => mockVector(text, dimensions);
    if (provider === "huggingface") {
      return await huggingFaceEmbedder(context, name, providers.huggingface, what);
    }
    const wire = wireOf(what, accessTo(context, provider, providers[provider], PLUGIN));
    return await hostedEmbedder(provider, name, wire, dimensions);
  });

  return {
    adapterId: "routecraft.adapter.embedding",
    address: modelId,
    options,
    mergedOptions,
    getMetadata: () => ({ provider, model: name }),
    start: async (context) => void await embedderIn(context),
    async send(given) {
      const exchange = restoreExchange(given);
      const embed = await embedderIn(exchange.context);
      const { using, dimensions } = mergedOptions(exchange.context);
      const vector = await embed(textOf(await using!(exchange), what), exchange);
      // A vector of another length would spoil the index that it goes into.
      if (vector?.length > 0 && vector.length === (dimensions ?? vector.length)) {
        return { embedding: vector };
      }
      const wanted = dimensions === undefined ? "" : `, but dimensions is ${dimensions}`;
      throw new RoutecraftError("RC6006", `${what} gave ${vector?.length ?? 0} numbers${wanted}.`);
    },
  };
}

function textOf(given: unknown, what: string): string {
  const parts = [given].flat();
  const text = is.texts[1](parts) ? parts.join("\n") : "";
  if (text.trim()) return text;
  throw new RoutecraftError("RC5002", `${what}: using must give text, but it gave ${show(given)}.`);
}
