import { Fork } from "../engine/execution/fork.ts";
import type { StepDefinition } from "../engine/pipeline/definition.ts";
import { controlStep } from "../engine/pipeline/step.ts";
import { copy } from "../values/copy.ts";

export function multicastStep(branches: StepDefinition[][]): StepDefinition {
  return {
    operation: "multicast",
    branches,
    compile(place) {
      const pipelines = branches.map((_, index) => place.branch(index));
      return place.wrap(controlStep("multicast", async (exchange) => {
        const fork = new Fork(exchange, place.route);
        await Promise.all(
          pipelines.map((pipeline) =>
            fork.add("copy", copy(exchange.body), copy(exchange.headers)).start(pipeline)
          ),
        );
        await fork.join();
      }));
    },
  };
}
