import type { Exchange } from "../engine/exchange.ts";
import { plainStep, type StepDefinition } from "../engine/step.ts";
import { adapterCall } from "./adapter_call.ts";

export function setBody(exchange: Exchange, body: unknown): undefined {
  exchange.body = body;
}

export function transformStep(transformer: unknown): StepDefinition {
  const { outline, call } = adapterCall("transform", transformer, "transformer");
  return plainStep(outline, (exchange) => call(exchange.body), setBody, call);
}
