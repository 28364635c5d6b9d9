import type { DeadLetter, DeadLetterFilter } from "../../api/dead_letters.ts";
import { nextTurn } from "../../platform/turn.ts";
import { decodeValue } from "../../state/codec.ts";
import { LETTERS, type StateEntry, type StateStore } from "../../state/store.ts";
import { factsOf, type LetterFacts, matcherOf } from "../../values/letter_groups.ts";
import { factsInText } from "./letter_text.ts";
import { checked } from "./letter_store.ts";

/** Pages start small, and grow to about this many characters, so that large bodies stay few. */
const PAGE_CHARS = 2 ** 21;
const [SMALLEST_PAGE, LARGEST_PAGE] = [100, 1000];

const clamped = (size: number): number => Math.max(SMALLEST_PAGE, Math.min(size, LARGEST_PAGE));

/** Where a walk begins, and how many letters its reader expects to need. */
interface Start {
  after?: string | undefined;
  limit?: number | undefined;
}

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

function sizeAfter(values: unknown[]): number {
  // A store that gives values in place of their text is taken to hold large ones.
  const chars = values.reduce<number>((sum, text) => sum + ((text as string).length ?? 8000), 0);
  return clamped(Math.floor(PAGE_CHARS / chars * values.length));
}

async function* pagesOf(state: StateStore, { after, limit = 0 }: Start): AsyncIterable<unknown[]> {
  const read = (): Promise<StateEntry[]> => state.list(LETTERS, { after, limit, encoded: true });
  let ahead: Promise<StateEntry[]> | undefined;
  limit = clamped(Math.ceil(limit) || 0);
  try {
    for (let isFirst = true, hasMore = true; hasMore; isFirst = false) {
      const page = await (ahead ?? read());
      const values = page.map(({ value }) => value);
      hasMore = page.length >= limit;
      if (hasMore) [after, limit] = [page[page.length - 1].key, sizeAfter(values)];
      // In a long walk, the store fetches the next page while this one is read.
      ahead = hasMore && !isFirst ? read() : undefined;
      ahead?.catch(() => {});
      if (ahead) await nextTurn();
      yield values;
    }
  } finally {
    // A read that outlived the walk could open the store again after it has closed.
    await ahead?.catch(() => {});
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
  start: Start = {},
): AsyncIterable<Found[]> {
  const matches = matcherOf(filter);
  const ids = filter.ids &&
    [...new Set(filter.ids)].filter((id) => id > (start.after ?? "")).sort();
  for await (const page of ids ? namedPagesOf(state, ids) : pagesOf(state, start)) {
    yield page.map((stored) => ({ facts: factsIn(stored), stored }))
      .filter(({ facts }) => matches(facts));
  }
}
