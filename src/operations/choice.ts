import type { Exchange } from "../api/exchange.ts";
import { scopeOf } from "../engine/exchange/exchange.ts";
import type { StepDefinition } from "../engine/pipeline/definition.ts";
import { runBranch } from "../engine/pipeline/run.ts";
import { controlStep, type StepResult } from "../engine/pipeline/step.ts";
import { isThenable } from "../values/maybe_promise.ts";

export interface CompiledCase {
  when: ((body: unknown) => unknown) | undefined;
  steps: StepDefinition[];
}

export function choiceStep(cases: CompiledCase[]): StepDefinition {
  return {
    operation: "choice",
    caches: "body for body",
    branches: cases.map(({ steps }) => steps),
    compile(place) {
      const pipelines = cases.map((_, index) => place.branch(index));
      const choose = (exchange: Exchange, from: number): StepResult => {
        for (let at = from; at < cases.length; at++) {
          const { when } = cases[at];
          const matches = !when || when(exchange.body);
          if (isThenable(matches)) {
            return Promise.resolve(matches).then((yes) => {
              scopeOf(exchange).throwIfAborted();
              return yes ? runBranch(pipelines[at], exchange) : choose(exchange, at + 1);
            });
          }
          if (matches) return runBranch(pipelines[at], exchange);
        }
        return undefined;
      };
      return place.wrap(controlStep("choice", (exchange) => choose(exchange, 0)));
    },
  };
}
