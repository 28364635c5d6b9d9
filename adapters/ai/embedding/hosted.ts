import type { EmbeddingModel } from "ai";
import { traceHeadersOf } from "../../http/trace_headers.ts";
import type { Wire } from "../provider_fetch.ts";
import type { Embedder } from "./embedder.ts";

/** A model behind OpenAI's embeddings API, which Ollama has too. */
export async function hostedEmbedder(
  provider: "openai" | "ollama",
  name: string,
  { settings, fail }: Wire,
  dimensions: number | undefined,
): Promise<Embedder> {
  const { embed } = await import("ai");
  let model: EmbeddingModel;
  if (provider === "openai") {
    const { createOpenAI } = await import("@ai-sdk/openai");
    model = createOpenAI(settings).embedding(name);
  } else {
    const { createOpenAICompatible } = await import("@ai-sdk/openai-compatible");
    model = createOpenAICompatible({ ...settings, name: provider }).embeddingModel(name);
  }
  return async (value, { signal, headers }) => {
    const { embedding } = await embed({
      model,
      value,
      providerOptions: { [provider]: { dimensions } },
      // retry() is the one place that tries again.
      maxRetries: 0,
      headers: traceHeadersOf(headers),
      abortSignal: signal,
    }).catch((error) => fail(error, signal));
    return embedding;
  };
}
