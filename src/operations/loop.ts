import { scopeOf } from "../engine/exchange.ts";
import { runPipeline } from "../engine/pipeline.ts";
import { step, type StepDefinition } from "../engine/step.ts";
import { OPERATION } from "../engine/headers.ts";
import { RoutecraftError } from "../errors.ts";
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
    compile(site) {
      const pipeline = site.branch(0);
      return site.wrap(step("loop", async (exchange) => {
        for (let iteration = 0; await condition(exchange.body, iteration); iteration++) {
          if (iteration === maxIterations) throw endless(maxIterations);
          scopeOf(exchange).throwIfAborted();
          const verdict = await runPipeline(pipeline, exchange);
          if (verdict) return verdict;
          exchange.headers[OPERATION] = "loop";
          await site.route.engine.pacer.due();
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
