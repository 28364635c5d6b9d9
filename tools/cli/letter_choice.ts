/**
 * Which dead letters a call of `craft failed` means.
 *
 * @module
 */
import { existsSync } from "node:fs";
import type { DeadLetterFilter } from "../../src/api/dead_letters.ts";
import { noSuchLetter, show } from "../../src/errors.ts";
import { millisecondsOf } from "../../src/kit/mod.ts";
import { positiveDuration } from "../../src/values/duration.ts";
import { factsOf, matcherOf } from "../../src/values/letter_groups.ts";
import type { Letter } from "../triage/bus_letters.ts";
import { type Choice, type Letters, OWNER_UNKNOWN } from "../triage/letters.ts";
import { type Flag, type Flags, UsageError } from "./command.ts";

export const FILTER_FLAGS: Record<string, Flag> = {
  route: { value: "ID", once: true, help: "Only this route's" },
  error: {
    value: "TEXT",
    once: true,
    help: "Only those with this text in the error's message, name or code",
  },
  since: {
    value: "DURATION",
    once: true,
    help: "Only those that last failed within this time, such as 2h",
  },
  cause: { value: "CAUSE", once: true, help: "Only those of this group of craft failed summary" },
};

export function filterOf(flags: Flags): DeadLetterFilter {
  const { route, error, since, cause } = flags as Record<string, string | undefined>;
  if (since === undefined) return { routeId: route, error, cause };
  const length = /^\d+$/.test(since) ? Number(since) : since;
  if (!positiveDuration[1](length)) {
    throw new UsageError(`--since must be ${positiveDuration[0]}, but it is ${show(since)}.`);
  }
  const from = new Date(Math.max(0, Date.now() - millisecondsOf(length)));
  return { routeId: route, error, cause, since: from };
}

/** Splits `[file] [ID...]`. No id looks like a script's name. */
export function targetAndIds(operands: string[]): [target: string | undefined, ids: string[]] {
  const [first = "", ...rest] = operands;
  return existsSync(first) || /\.m?[jt]s$/.test(first) ? [first, rest] : [undefined, operands];
}

/**
 * The letters to act on. Named ones are all looked up first, so a mistyped id changes nothing.
 * Of the others, it leaves those for which `whyNot` gives a reason, and says so.
 */
export async function choose(
  letters: Letters,
  named: string[],
  filter: DeadLetterFilter,
  whyNot?: (letter: Letter) => string | undefined,
): Promise<Choice> {
  const ids: string[] = [];
  const left = new Map<string, number>();
  for await (const letter of named.length === 0 ? letters.walk(filter) : []) {
    const reason = letter.bus?.ownerUnknown ? OWNER_UNKNOWN : whyNot?.(letter);
    if (reason) left.set(reason, (left.get(reason) ?? 0) + 1);
    else ids.push(letter.id);
  }
  for (const [reason, count] of left) {
    console.error(`Left alone, because ${reason}: ${count}. To take those, name them.`);
  }
  const matches = matcherOf(filter);
  for (const id of new Set(named)) {
    const letter = await letters.get(id);
    if (!letter) throw noSuchLetter(id);
    if (matches(factsOf(letter))) ids.push(id);
  }
  return { ids, filter };
}
