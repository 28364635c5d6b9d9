import type { Exchange } from "../engine/exchange.ts";
import { plainStep, type StepDefinition } from "../engine/step.ts";
import { checkValue, text } from "../options.ts";
import { setOwn } from "../values/plain.ts";

export function headerStep(name: string, value: unknown): StepDefinition {
  checkValue("header()", "the name", name, text);
  const read = typeof value === "function" ? value as (exchange: Exchange) => unknown : () => value;
  return plainStep({ operation: "header" }, read, (exchange, result) => {
    setOwn(exchange.headers, name, result);
    return undefined;
  });
}
