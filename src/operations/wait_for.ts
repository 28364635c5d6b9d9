import type { StepDefinition } from "../engine/pipeline/definition.ts";
import { controlStep } from "../engine/pipeline/step.ts";
import { callable, checkOptions, checkValue, text } from "../options.ts";
import { type Duration, duration, millisecondsOf } from "../values/duration.ts";
import { shortKey } from "../values/key_text.ts";
import { type StandardSchema, standardSchema } from "../values/standard_schema.ts";
import type { KeyFunction } from "./message_key.ts";

/** What `waitFor()` waits for. */
export interface WaitForOptions<Body = unknown, Value = unknown> {
  /** Gives the key that the notification must have. */
  key: KeyFunction<Body>;
  /** How long to wait before going on with `null`. Default: without end. */
  timeout?: Duration;
  /** Checks the notification's value. Its output goes in the body. */
  schema?: StandardSchema<Value>;
}

export function waitForStep(name: string, options: WaitForOptions): StepDefinition {
  checkValue("waitFor()", "the name", name, text);
  checkOptions("waitFor()", options, { key: callable, timeout: duration, schema: standardSchema }, [
    "key",
  ]);
  const due = options.timeout === undefined ? Infinity : millisecondsOf(options.timeout);
  return {
    operation: "waitFor",
    parksAs: name,
    compile(place) {
      place.resumeHere(name, "after", options.schema);
      return place.wrap(controlStep("waitFor", async (exchange) => {
        const key = shortKey(await options.key(exchange), "waitFor()");
        return await place.route.park(exchange, { name, kind: "waitFor", due, key });
      }));
    },
  };
}
