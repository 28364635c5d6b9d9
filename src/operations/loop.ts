import type { StepDefinition } from "../engine/pipeline/definition.ts";
import { runBranch } from "../engine/pipeline/run.ts";
import { controlStep } from "../engine/pipeline/step.ts";
import { RoutecraftError } from "../errors.ts";
import { HeadersKeys } from "../headers.ts";
import { callable, checkValue, count } from "../options.ts";

/** The steps that follow become this step's one branch. */
export function loopStep(
  condition: (body: unknown, iteration: number) => unknown,
  maxIterations = 1000,
): StepDefinition {
  checkValue("loop()", "the condition", condition, callable);
  checkValue("loop()", "maxIterations", maxIterations, count);
  return {
    operation: "loop",
    caches: "body for body",
    compile(place) {
      const pipeline = place.branch(0);
      return place.wrap(controlStep("loop", async (exchange) => {
        for (let iteration = 0; await condition(exchange.body, iteration); iteration++) {
          if (iteration === maxIterations) throw endless(maxIterations);
          const verdict = await runBranch(pipeline, exchange);
          if (verdict) return verdict;
          exchange.headers[HeadersKeys.OPERATION] = "loop";
          await place.route.pacer.due();
        }
      }));
    },
  };
}

function endless(maxIterations: number): RoutecraftError {
  return new RoutecraftError(
    "RC6004",
    `The loop's condition still holds after ${maxIterations} passes.`,
    {
      suggestion: "Mend the condition, or raise maxIterations.",
    },
  );
}
