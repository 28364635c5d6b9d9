import type { ToolSet } from "ai";
import type { CraftContext } from "../../../src/api/context.ts";
import type { Exchange } from "../../../src/api/exchange.ts";
import { messageOf, RoutecraftError, show } from "../../../src/errors.ts";
import { resolve } from "../../../src/values/resolvable.ts";
import { traceHeadersOf } from "../../http/trace_headers.ts";
import { jsonTextOf } from "../../mcp/tool_result.ts";
import { storedBy } from "../plugins.ts";
import { wireOf } from "../provider_fetch.ts";
import { accessTo, type HostedProvider } from "../providers.ts";
import { checkEnding } from "./ending.ts";
import type { LlmResult } from "./result.ts";
import { MODELS } from "./models.ts";
import type { LlmOptions } from "./options.ts";
import { structureOf } from "./output.ts";
import { LLM_SETTINGS, PLUGIN } from "./plugin.ts";
import { routeToolsOf } from "./route_tools.ts";

const MAX_STEPS = 10;

/** Checks and loads all that one `llm()` needs in a context, and gives the function that calls it. */
export async function callerOf(
  context: CraftContext,
  [provider, name]: [HostedProvider, string],
  options: LlmOptions,
): Promise<(exchange: Exchange) => Promise<LlmResult>> {
  const what = `llm(${show(`${provider}:${name}`)})`;
  const { providers = {} } = storedBy(PLUGIN, LLM_SETTINGS, context, what);
  const { outputSchema, topP, maxSteps = MAX_STEPS } = options;
  const { settings, fail } = wireOf(what, accessTo(context, provider, providers[provider], PLUGIN));
  const structure = outputSchema && await structureOf(outputSchema, what);
  const routeTools = await routeToolsOf(context, options.tools ?? [], what);
  const { generateText, isStepCount, jsonSchema } = await import("ai");
  const { strict = false } = structure ?? {};
  const model = await MODELS[provider]({
    name,
    settings,
    strict,
    api: providers.openai?.api ?? "chat",
  });

  const warned = new Set<string>();
  const onWarning = ({ warnings }: { warnings: object[] }): void => {
    for (const warning of warnings) {
      const text = `${what}: ${Object.values(warning).join(": ")}`;
      const isOurs = options.temperature === undefined && /temperature/.test(text);
      if (!warned.has(text)) context.logger[isOurs ? "debug" : "warn"](text);
      warned.add(text);
    }
  };

  return async (exchange) => {
    const { signal } = exchange;
    const prompts = await promptsOf(options, exchange, what);
    let requests = 0;
    const tools: ToolSet = Object.fromEntries(
      routeTools.map(({ name, description, schema, call }) => [name, {
        description,
        // The route checks its own input.
        inputSchema: jsonSchema(schema),
        // No request is left to take the result to the model, so the route must not run.
        execute: (input: unknown) => requests < maxSteps ? call(input, exchange) : "",
      }]),
    );
    const result = await generateText({
      ...model,
      ...prompts,
      ...routeTools.length > 0 && { tools },
      output: structure?.request,
      stopWhen: isStepCount(maxSteps),
      prepareStep: () => void requests++,
      // Anthropic's models take only one of the two.
      temperature: options.temperature ?? (topP === undefined ? 0 : undefined),
      topP,
      maxOutputTokens: options.maxTokens,
      frequencyPenalty: options.frequencyPenalty,
      presencePenalty: options.presencePenalty,
      // retry() is the one place that tries again.
      maxRetries: 0,
      headers: traceHeadersOf(exchange.headers),
      abortSignal: signal,
      // checkEnding() reads a refusal there.
      include: { responseBody: true },
      onWarning,
    }).catch((error) => fail(error, signal));
    signal.throwIfAborted();

    const last = result.steps[result.steps.length - 1];
    checkEnding(last, what, maxSteps);
    const { inputTokens = 0, outputTokens = 0, totalTokens = inputTokens + outputTokens } =
      result.totalUsage;
    return {
      text: last.text,
      ...structure && { output: await structure.read(last.text) },
      usage: { inputTokens, outputTokens, totalTokens },
    };
  };
}

async function promptsOf(
  { systemPrompt, userPrompt }: LlmOptions,
  exchange: Exchange,
  what: string,
): Promise<{ instructions: string | undefined; prompt: string }> {
  const instructions = await resolve(systemPrompt, exchange);
  const prompt = userPrompt ? await resolve(userPrompt, exchange) : textOf(exchange.body, what);
  const refuse = (option: string, value: unknown): RoutecraftError =>
    new RoutecraftError("RC5002", `${what}: ${option} must be text, but it is ${show(value)}.`);
  if (typeof prompt !== "string" || !prompt.trim()) {
    throw refuse(userPrompt ? "userPrompt" : "with no userPrompt, the body", prompt);
  }
  if (systemPrompt && typeof instructions !== "string") throw refuse("systemPrompt", instructions);
  return { instructions: instructions || undefined, prompt };
}

function textOf(body: unknown, what: string): unknown {
  try {
    return typeof body === "string" || body === undefined || body === null
      ? body
      : jsonTextOf(body);
  } catch (cause) {
    const message = `${what} cannot write the body as JSON: ${messageOf(cause)}`;
    throw new RoutecraftError("RC6007", message, { cause, suggestion: "Give it a userPrompt." });
  }
}
