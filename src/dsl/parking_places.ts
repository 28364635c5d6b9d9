import type { StepDefinition } from "../engine/pipeline/definition.ts";
import { type RoutecraftError, show } from "../errors.ts";
import { misplaced } from "./nest.ts";

/**
 * The names under which these steps park. Throws if one stands where a message could not go on
 * after a restart. `obstacle` says why none may park here, if that is so.
 */
export function parkingPlaces(steps: readonly StepDefinition[], obstacle?: string): string[] {
  const names = steps.flatMap((step) => {
    const { operation, wrappers = [], branches = [], collector } = step;
    const own = [step, ...wrappers].flatMap(({ parksAs }) => parksAs ?? []);
    const here = obstacle ??
      (["tap", "aggregate"].includes(operation) ? `at ${operation}()` : undefined);
    if (own.length > 0 && here) throw cannotPark(own[0], here);
    if (wrappers.filter(({ parksAs }) => parksAs).length > 1) {
      throw cannotPark(own[1], "inside another durable retry()");
    }
    const inside = operation === "choice"
      ? wrappers[0] && `in a choice() under ${wrappers[0].operation}()`
      : operation === "split"
      ? collector && "between split() and aggregate()"
      : `inside ${operation}()`;
    return [...own, ...branches.flatMap((branch) => parkingPlaces(branch, obstacle ?? inside))];
  });
  const taken = names.find((name, at) => name === "inbox" || names.indexOf(name) !== at);
  if (taken === undefined) return names;
  throw misplaced(
    `The name ${show(taken)} is taken. A parked message finds its place by name.`,
    'Give each wait and each durable retry its own, other than "inbox".',
  );
}

function cannotPark(name: string, where: string): RoutecraftError {
  return misplaced(
    `${show(name)} cannot park a message ${where}, which keeps its progress only in memory.`,
    "Put it at the top level of the route, in a plain choice(), or after a split() with no aggregate().",
  );
}
