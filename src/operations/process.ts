import type { Exchange } from "../api/exchange.ts";
import { applyResult } from "../engine/exchange/results.ts";
import { simpleOperation, type StepDefinition } from "../engine/pipeline/definition.ts";
import { adapterCall } from "./adapter_call.ts";

export function processStep(processor: unknown): StepDefinition {
  const { outline, call } = adapterCall<Exchange>("process", processor, "processor");
  return simpleOperation(outline, "view", call, applyResult);
}
