import type { Exchange } from "../api/exchange.ts";
import { Dropped } from "../engine/exchange/verdict.ts";
import { simpleOperation, type StepDefinition } from "../engine/pipeline/definition.ts";
import { fieldOf, show } from "../errors.ts";
import { adapterCall } from "./adapter_call.ts";

const FILTERED = /* @__PURE__ */ new Dropped("filtered");

export function filterStep(filter: unknown): StepDefinition {
  const { outline, call } = adapterCall<Exchange>("filter", filter, "filter");
  const warnings = outline.warnings ?? mistakesIn(filter);
  return simpleOperation(
    { ...outline, warnings, caches: "value" },
    "exchange",
    call,
    (_exchange, answer) => {
      if (answer === true) return undefined;
      if (!answer) return FILTERED;
      const reason = fieldOf(answer, "reason");
      return reason === undefined ? undefined : new Dropped(String(reason));
    },
  );
}

const EXCHANGE_MEMBERS = /^(id|body|headers|context|logger|signal|toJSON)$/;

/** Reads a function's source for a field that a body might have, but an exchange never has. */
function mistakesIn(filter: unknown): string[] {
  if (typeof filter !== "function") return [];
  const source = String(filter);
  const start = /^(?:async\s*)?(?:function\s*\w*\s*)?\(?\s*(?:(\w+)\s*(?:\)|=>)|\{\s*(\w+))/.exec(
    source,
  );
  if (!start) return [];
  const [, parameter, destructured] = start;
  // Only the first use counts, because an inner function may have a parameter of the same name.
  const field = destructured ??
    new RegExp(`(?<![\\w.$])${parameter}\\b(?:\\??\\.(\\w+))?`).exec(source.slice(start[0].length))
      ?.[1];
  if (!field || EXCHANGE_MEMBERS.test(field)) return [];
  return [
    `filter() is given the exchange, which has no ${show(field)}. ` +
    `To test the body, write filter(({ body }) => body.${field} ...).`,
  ];
}
