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
  // A bus that routes only publish to has no letters of its own, and must not be given those of others.
  const publishers = [...found].filter(([{ group }, all]) => !group && all.length === 0);
  for (const value of context.getStore(EXPORTS) as unknown[] | undefined ?? []) {
    const access = marked<LetterAccess>(value);
    if (access?.adapter) consumersOf(access);
  }
  for (const [access] of publishers) found.delete(access);
  return [...found].map(([access, all], at) =>
    new BusLetters(`bus${at ? at + 1 : ""}:`, access, all)
  );
}
