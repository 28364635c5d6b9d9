import type { Destination, MergedOptions } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import { restoreExchange } from "../../../src/kit/mod.ts";
import { mergeOptions } from "../../../src/options.ts";
import type { SchemaOutput, StandardSchema } from "../../../src/values/standard_schema.ts";
import { perContext } from "../per_context.ts";
import { splitModelId } from "../providers.ts";
import { callerOf } from "./caller.ts";
import { checkLlmOptions, type LlmOptions } from "./options.ts";
import { LLM_SETTINGS, PROVIDERS } from "./plugin.ts";
import type { LlmResult } from "./result.ts";

/** Asks `"provider:model"` for JSON, which `outputSchema` checks and types as `output`. */
export function llm<Schema extends StandardSchema, Body = unknown>(
  modelId: string,
  options: LlmOptions<Body> & { outputSchema: Schema },
): Destination<Body, LlmResult & { output: SchemaOutput<Schema> }>;
/** Asks `"provider:model"`, of openai, anthropic, ollama, openrouter or gemini. It needs `llmPlugin()`. */
export function llm<Body = unknown>(
  modelId: string,
  options?: LlmOptions<Body>,
): Destination<Body, LlmResult>;
export function llm(
  modelId: string,
  options: LlmOptions = {},
): Destination<unknown, unknown> {
  const id = splitModelId("llm()", modelId, PROVIDERS);
  checkLlmOptions("llm()", options);
  const mergedOptions = (context: CraftContext): LlmOptions =>
    mergeOptions(context.getStore(LLM_SETTINGS)?.defaultOptions, options);
  const [provider] = id;
  let model = id[1];
  const callerIn = perContext((context) => {
    model = context.getStore(LLM_SETTINGS)?.providers?.[provider]?.modelId ?? id[1];
    return callerOf(context, [provider, model], mergedOptions(context));
  });

  const destination: Destination<unknown, LlmResult> & MergedOptions<LlmOptions> = {
    adapterId: "routecraft.adapter.llm",
    address: modelId,
    options,
    mergedOptions,
    getMetadata: (result) => ({ provider, model, ...(result as LlmResult)?.usage }),
    start: async (context) => void await callerIn(context),
    send: async (exchange) => await (await callerIn(exchange.context))(restoreExchange(exchange)),
  };
  return destination;
}
