import type { Exchange } from "../engine/exchange.ts";
import { runPipeline } from "../engine/pipeline.ts";
import { step, type StepDefinition, type StepResult } from "../engine/step.ts";
import { isThenable } from "../values/maybe_promise.ts";

export interface CompiledCase {
  when: ((body: unknown) => unknown) | undefined;
  steps: StepDefinition[];
}

export function choiceStep(cases: CompiledCase[]): StepDefinition {
  return {
    operation: "choice",
    branches: cases.map(({ steps }) => steps),
    compile(site) {
      const pipelines = cases.map((_, index) => site.branch(index));
      const choose = (exchange: Exchange, from: number): StepResult => {
        for (let at = from; at < cases.length; at++) {
          const { when } = cases[at];
          const matches = !when || when(exchange.body);
          if (isThenable(matches)) {
            return Promise.resolve(matches)
              .then((yes) => yes ? runPipeline(pipelines[at], exchange) : choose(exchange, at + 1));
          }
          if (matches) return runPipeline(pipelines[at], exchange);
        }
        return undefined;
      };
      return site.wrap(step("choice", (exchange) => choose(exchange, 0)));
    },
  };
}
