import { plainStep, type StepDefinition } from "../engine/step.ts";
import { callable, checkValue, record } from "../options.ts";
import { isThenable } from "../values/maybe_promise.ts";
import { setOwn } from "../values/plain.ts";
import { setBody } from "./transform.ts";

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
          setOwn(result, name, resolved);
          return fill(result, body, at + 1);
        });
      }
      setOwn(result, name, value);
    }
    return result;
  };
  return plainStep({ operation: "map" }, (exchange) => fill({}, exchange.body, 0), setBody);
}
