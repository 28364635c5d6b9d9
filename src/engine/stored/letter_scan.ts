import type { DeadLetter, DeadLetterFilter } from "../../api/dead_letters.ts";
import { nextTurn } from "../../platform/turn.ts";
import { decodeValue } from "../../state/codec.ts";
import type { StateEntry, StateStore } from "../../state/store.ts";
import { factsOf, type LetterFacts, matcherOf } from "../../values/letter_groups.ts";
import { factsInText } from "./letter_text.ts";
import { checked, LETTERS } from "./letter_store.ts";

/** Pages start small, and grow to about this many characters, so that large bodies stay few. */
const PAGE_CHARS = 2 ** 21;
const [SMALLEST_PAGE, LARGEST_PAGE] = [100, 1000];

/** A letter that was found. `stored` is the letter, or its text, for {@link letterOf}. */
export interface Found {
  facts: LetterFacts;
  stored: unknown;
}

export const letterOf = ({ stored }: Found): DeadLetter =>
  checked(typeof stored === "string" ? decodeValue(stored) : stored);

function factsIn(stored: unknown): LetterFacts {
  return (typeof stored === "string" && factsInText(stored)) ||
    factsOf(letterOf({ stored } as Found));
}

async function* pagesOf(state: StateStore, after?: string): AsyncIterable<unknown[]> {
  let limit = SMALLEST_PAGE;
  const read = (): Promise<StateEntry[]> => state.list(LETTERS, { after, limit, encoded: true });
  for (let next: Promise<StateEntry[]> | undefined = read(); next;) {
    const page: StateEntry[] = await next;
    const values = page.map(({ value }) => value);
    next = undefined;
    if (page.length >= limit) {
      const chars = values.reduce<number>((sum, text) => sum + ((text as string).length ?? 8e3), 0);
      const fitting = Math.floor(PAGE_CHARS / chars * page.length);
      limit = Math.max(SMALLEST_PAGE, Math.min(fitting, LARGEST_PAGE));
      after = page[page.length - 1].key;
      // The store fetches the next page while this one is read. A reader that stops never asks for it.
      (next = read()).catch(() => {});
      await nextTurn();
    }
    yield values;
  }
}

async function* namedPagesOf(state: StateStore, ids: string[]): AsyncIterable<unknown[]> {
  for (let at = 0; at < ids.length; at += SMALLEST_PAGE) {
    const page = ids.slice(at, at + SMALLEST_PAGE).map((id) => state.get(LETTERS, id));
    yield (await Promise.all(page)).filter((value) => value !== undefined);
    await nextTurn();
  }
}

/** The letters that fit a filter, oldest first, a page at a time. */
export async function* scanLetters(
  state: StateStore,
  filter: DeadLetterFilter,
  after?: string,
): AsyncIterable<Found[]> {
  const matches = matcherOf(filter);
  const ids = filter.ids && [...new Set(filter.ids)].filter((id) => id > (after ?? "")).sort();
  for await (const page of ids ? namedPagesOf(state, ids) : pagesOf(state, after)) {
    yield page.map((stored) => ({ facts: factsIn(stored), stored }))
      .filter(({ facts }) => matches(facts));
  }
}
