import { setBody } from "../engine/exchange/results.ts";
import { simpleOperation, type StepDefinition } from "../engine/pipeline/definition.ts";
import { adapterCall } from "./adapter_call.ts";

export function transformStep(transformer: unknown): StepDefinition {
  const { outline, call } = adapterCall("transform", transformer, "transformer");
  return simpleOperation(outline, "body", call, setBody);
}
