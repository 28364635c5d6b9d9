import { type Exchange, lend, takeBack } from "../engine/exchange.ts";
import { plainStep, type StepDefinition } from "../engine/step.ts";
import { adapterCall } from "./adapter_call.ts";

export function processStep(processor: unknown): StepDefinition {
  const { outline, call } = adapterCall<Exchange>("process", processor, "processor");
  return plainStep(outline, (exchange) => call(lend(exchange)), takeBack);
}
