import { Dropped } from "../engine/exchange.ts";
import { step, type StepDefinition } from "../engine/step.ts";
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
    compile(site) {
      const skipped = new Dropped("not sampled");
      let seen = 0;
      let nextAt = -Infinity;
      return site.wrap(step("sample", () => {
        if (every) return ++seen % every === 0 ? undefined : skipped;
        const now = performance.now();
        if (now < nextAt) return skipped;
        nextAt = now + intervalMs!;
      }));
    },
  };
}
