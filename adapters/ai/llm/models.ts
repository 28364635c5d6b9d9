import type { generateText, LanguageModel } from "ai";
import type { Wire } from "../provider_fetch.ts";
import type { HostedProvider } from "../providers.ts";

/** A model, and what its provider needs in each request. */
export interface Model {
  model: LanguageModel;
  providerOptions?: Parameters<typeof generateText>[0]["providerOptions"];
}

interface Wanted {
  name: string;
  settings: Wire["settings"];
  /** Whether the output's schema is one that OpenAI's strict mode takes. */
  strict: boolean;
  api: "chat" | "responses";
}

/** Each loads its provider's package, so that only those in use need to be installed. */
export const MODELS: Record<HostedProvider, (wanted: Wanted) => Promise<Model>> = {
  async openai({ name, settings, strict, api }) {
    const { createOpenAI } = await import("@ai-sdk/openai");
    const providerOptions = { openai: { strictJsonSchema: strict } };
    return { model: createOpenAI(settings)[api](name), providerOptions };
  },
  async anthropic({ name, settings }) {
    const { createAnthropic } = await import("@ai-sdk/anthropic");
    return { model: createAnthropic(settings)(name) };
  },
  async ollama({ name, settings, strict }) {
    const { createOpenAICompatible } = await import("@ai-sdk/openai-compatible");
    const ollama = createOpenAICompatible({
      ...settings,
      name: "ollama",
      // Without this the schema is not sent.
      supportsStructuredOutputs: true,
    });
    return {
      model: ollama.chatModel(name),
      providerOptions: { ollama: { strictJsonSchema: strict } },
    };
  },
  async openrouter({ name, settings, strict }) {
    const { createOpenRouter } = await import("@openrouter/ai-sdk-provider");
    return { model: createOpenRouter(settings).chat(name, { structuredOutputs: { strict } }) };
  },
  async gemini({ name, settings }) {
    const { createGoogleGenerativeAI } = await import("@ai-sdk/google");
    return { model: createGoogleGenerativeAI(settings)(name) };
  },
};
