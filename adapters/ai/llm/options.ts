import type { Exchange } from "../../../src/api/exchange.ts";
import type { MaybePromise } from "../../../src/values/maybe_promise.ts";
import { type StandardSchema, standardSchema } from "../../../src/values/standard_schema.ts";
import { wholeNumber } from "../plugins.ts";
import * as is from "../../../src/options.ts";

/** The options of `llm()`. */
export interface LlmOptions<Body = unknown> {
  /** The instructions. */
  systemPrompt?: string | ((exchange: Exchange<Body>) => MaybePromise<string>);
  /** The question. Default: the body, as JSON unless it is text. */
  userPrompt?: string | ((exchange: Exchange<Body>) => MaybePromise<string>);
  /** Asks for JSON of this shape, and checks it. Its output becomes `output`. */
  outputSchema?: StandardSchema;
  /** The `direct` endpoints and `mcp` tools of this context that the model may call. */
  tools?: readonly string[];
  /** The most requests to the model in one step. Each round of tool calls takes one more. Default 10. */
  maxSteps?: number;
  /** Higher is more random. Default 0, unless `topP` is set. */
  temperature?: number;
  /** The longest reply. One that is cut off fails. Default: the provider's. */
  maxTokens?: number;
  /** Samples only from the likeliest tokens, up to this share of the probability. */
  topP?: number;
  /** Discourages a token by how often it has appeared. */
  frequencyPenalty?: number;
  /** Discourages a token that has appeared. */
  presencePenalty?: number;
}

const between = (low: number, high: number): is.Rule => [
  `a number from ${low} to ${high}`,
  (value) => typeof value === "number" && value >= low && value <= high,
];

export function checkLlmOptions(owner: string, options: unknown): void {
  is.checkOptions(owner, options, {
    systemPrompt: is.either(is.text, is.callable),
    userPrompt: is.either(is.text, is.callable),
    outputSchema: standardSchema,
    tools: is.texts,
    maxSteps: wholeNumber,
    temperature: between(0, 2),
    maxTokens: wholeNumber,
    topP: between(0, 1),
    frequencyPenalty: between(-2, 2),
    presencePenalty: between(-2, 2),
  });
}
