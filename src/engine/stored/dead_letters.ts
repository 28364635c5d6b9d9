import type { DeadLetters } from "../../api/dead_letters.ts";
import type { LetterStore } from "./letter_store.ts";
import type { ReplayTarget } from "./replay.ts";
import type { Triage } from "./triage.ts";

export type { ReplayTarget };

/** What a context offers as `deadLetters`. Most programs never look at them, so it loads on first need. */
export function createDeadLetters(store: LetterStore, target: ReplayTarget): DeadLetters {
  let loading: Promise<Triage> | undefined;
  const triage = (): Promise<Triage> =>
    loading ??= import("./triage.ts").then(({ Triage }) => new Triage(store, target));
  return {
    get added(): number {
      return store.added;
    },
    get: (id) => store.get(id),
    list: async (options) => await (await triage()).list(options),
    summary: async (filter) => await (await triage()).summary(filter),
    purge: async (which, options) => await (await triage()).purge(which, options),
    replay: async (which, options) => await (await triage()).replay(which, options),
  };
}
