import type { Exchange } from "../api/exchange.ts";
import { Dropped } from "../engine/exchange/verdict.ts";
import { simpleOperation, type StepDefinition } from "../engine/pipeline/definition.ts";
import { checkValue, text } from "../options.ts";
import { setOwn } from "../values/plain.ts";

export function headerStep(name: string, value: unknown): StepDefinition {
  checkValue("header()", "the name", name, text);
  const read = typeof value === "function" ? value as (exchange: Exchange) => unknown : () => value;
  return simpleOperation(
    { operation: "header", caches: "value" },
    "exchange",
    read,
    (exchange, result) => {
      if (result instanceof Dropped) return result;
      setOwn(exchange.headers, name, result);
    },
  );
}
