import type { Exchange } from "../api/exchange.ts";
import type { StepDefinition } from "../engine/pipeline/definition.ts";
import { controlStep } from "../engine/pipeline/step.ts";
import { callable, checkValue, either, text } from "../options.ts";
import { type Duration, duration, millisecondsOf } from "../values/duration.ts";
import type { MaybePromise } from "../values/maybe_promise.ts";

/** When a `wait()` ends: after a duration, or at a time. */
export type WaitTime<Body = unknown> =
  | Duration
  | ((exchange: Exchange<Body>) => MaybePromise<Duration | Date>);

const TIME = either(duration, ["a valid Date", (value) => value instanceof Date && !isNaN(+value)]);

export function waitStep(name: string, when: WaitTime): StepDefinition {
  checkValue("wait()", "the name", name, text);
  checkValue("wait()", "the time", when, either(duration, callable));
  return {
    operation: "wait",
    parksAs: name,
    compile(place) {
      place.resumeHere(name, "after");
      return place.wrap(controlStep("wait", async (exchange) => {
        const time = typeof when === "function" ? await when(exchange) : when;
        checkValue("wait()", "what its function returns", time, TIME);
        const due = time instanceof Date ? time : millisecondsOf(time);
        return await place.route.park(exchange, { name, kind: "wait", due });
      }));
    },
  };
}
