import { Dropped, type Exchange } from "../engine/exchange.ts";
import { plainStep, type StepDefinition } from "../engine/step.ts";
import { fieldOf } from "../errors.ts";
import { adapterCall } from "./adapter_call.ts";

const FILTERED = /* @__PURE__ */ new Dropped("filtered");

export function filterStep(filter: unknown): StepDefinition {
  const { outline, call } = adapterCall<Exchange>("filter", filter, "filter");
  return plainStep(outline, call, (_exchange, answer) => {
    if (answer === true) return undefined;
    if (!answer) return FILTERED;
    const reason = fieldOf(answer, "reason");
    return reason === undefined ? undefined : new Dropped(String(reason));
  });
}
