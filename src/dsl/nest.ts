import type { StepDefinition } from "../engine/pipeline/definition.ts";
import { RoutecraftError } from "../errors.ts";

export function misplaced(problem: string, suggestion: string): RoutecraftError {
  return new RoutecraftError("RC2002", problem, { suggestion });
}

/** Turns the steps as written into a tree, where `split` and `loop` hold the steps that they run. */
export function nest(written: readonly StepDefinition[]): StepDefinition[] {
  let at = 0;
  const untilAggregate = (): StepDefinition[] => {
    const steps: StepDefinition[] = [];
    while (at < written.length && written[at].operation !== "aggregate") {
      const definition = written[at++];
      if (definition.operation !== "split" && definition.operation !== "loop") {
        steps.push(definition);
        continue;
      }
      const branches = [untilAggregate()];
      const aggregate = definition.operation === "split" && written[at] ? written[at++] : undefined;
      steps.push({ ...definition, branches, collector: aggregate?.collector });
      if (aggregate) steps.push(aggregate);
      if (definition.operation === "loop" && branches[0].length === 0) {
        throw misplaced(
          "loop() has no step after it to repeat.",
          "Put it before the steps to repeat.",
        );
      }
    }
    return steps;
  };

  const steps = untilAggregate();
  if (at === written.length) return steps;
  throw misplaced(
    "aggregate() has no split() before it.",
    "Add split(), or gather a source's messages with batch() before from().",
  );
}
