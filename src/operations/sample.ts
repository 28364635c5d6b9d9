import { Dropped } from "../engine/exchange/verdict.ts";
import { executionOf } from "../engine/execution/execution.ts";
import type { StepDefinition } from "../engine/pipeline/definition.ts";
import { controlStep } from "../engine/pipeline/step.ts";
import { badOption, checkOptions, count, positive } from "../options.ts";

/** Which exchanges `sample()` lets through. Give one of the two. */
export interface SampleOptions {
  /** The Nth, the 2Nth, and so on. */
  every?: number;
  /** The first, and then the first to come this long after the last that passed. */
  intervalMs?: number;
}

export function sampleStep(options: SampleOptions): StepDefinition {
  checkOptions("sample()", options, { every: count, intervalMs: positive });
  const { every, intervalMs } = options;
  if ((every === undefined) === (intervalMs === undefined)) {
    throw badOption("sample()", "it takes either every or intervalMs");
  }
  return {
    operation: "sample",
    compile(place) {
      const skipped = new Dropped("not sampled");
      let seen = 0;
      let nextAt = -Infinity;
      return place.wrap(controlStep("sample", (exchange) => {
        // A dead letter was sampled when it first came.
        if (executionOf(exchange).isReplay) return undefined;
        if (every) return ++seen % every === 0 ? undefined : skipped;
        const now = performance.now();
        if (now < nextAt) return skipped;
        nextAt = now + intervalMs!;
      }));
    },
  };
}
