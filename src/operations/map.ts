import { setBody } from "../engine/exchange/results.ts";
import { Dropped } from "../engine/exchange/verdict.ts";
import { simpleOperation, type StepDefinition } from "../engine/pipeline/definition.ts";
import { callable, checkValue, record } from "../options.ts";
import { isThenable } from "../values/maybe_promise.ts";
import { setOwn } from "../values/plain.ts";

export function mapStep(mappings: Record<string, (body: unknown) => unknown>): StepDefinition {
  checkValue("map()", "the field mappings", mappings, record);
  const fields = Object.entries(mappings);
  for (const [name, read] of fields) checkValue("map()", name, read, callable);

  // Fields are read in turn, so that one which throws leaves no other's promise unwatched.
  const fill = (result: Record<string, unknown>, body: unknown, from: number): unknown => {
    for (let at = from; at < fields.length; at++) {
      const [name, read] = fields[at];
      const value = read(body);
      if (isThenable(value)) {
        return value.then((resolved) => {
          if (resolved instanceof Dropped) return resolved;
          setOwn(result, name, resolved);
          return fill(result, body, at + 1);
        });
      }
      if (value instanceof Dropped) return value;
      setOwn(result, name, value);
    }
    return result;
  };
  return simpleOperation({ operation: "map" }, "body", (body) => fill({}, body, 0), setBody);
}
