import {
  LETTER_ACCESS,
  type LetterAccess,
  type TopicUse,
} from "../../adapters/bus/letter_access.ts";
import type { CraftContext } from "../../src/api/context.ts";
import { allSteps } from "../recorder/outline.ts";
import { BusLetters, type Consumer } from "./bus_letters.ts";
import { EXPORTS } from "./exports.ts";

const marked = <Value>(value: unknown): Value | undefined =>
  (value as Record<symbol, Value> | undefined)?.[LETTER_ACCESS];

/** The buses that a context's routes use, and those that its files export. */
export function busesOf(context: CraftContext): BusLetters[] {
  const found = new Map<LetterAccess, Consumer[]>();
  const consumersOf = (access: LetterAccess): Consumer[] => {
    if (!found.has(access)) found.set(access, [...access.handlers]);
    return found.get(access)!;
  };
  for (const { definition: { id, named, source, steps } } of context.getRoutes()) {
    const use = marked<TopicUse>(source);
    if (use) {
      const group = use.group ?? use.access.group ?? (named ? id : undefined);
      consumersOf(use.access).push({ topic: source.address!, group, ...named && { routeId: id } });
    }
    for (const { adapter } of allSteps(steps)) {
      const publisher = marked<TopicUse>(adapter);
      if (publisher) consumersOf(publisher.access);
    }
  }
  for (const value of context.getStore(EXPORTS) as unknown[] | undefined ?? []) {
    const access = marked<LetterAccess>(value);
    if (access?.adapter) consumersOf(access);
  }
  // A bus that nothing consumes has no letters of its own. Beside routes it is there to be published
  // to, and must not be given those of others. Alone in a file, it is an operator's view of them all.
  const isOperators = context.getRoutes().length === 0;
  return [...found]
    .map(([access, all]) => [access, access.group || all.length > 0 ? all : "all"] as const)
    .filter(([, consumers]) => consumers !== "all" || isOperators)
    .map(([access, consumers], at) => new BusLetters(`bus${at ? at + 1 : ""}:`, access, consumers));
}
