import type { CraftContext } from "../../api/context.ts";
import type { DeadLetter, DeadLetters, ReplayResult } from "../../api/dead_letters.ts";
import type { RunningRoute } from "../route/route.ts";
import type { LetterStore } from "./letter_store.ts";
import { Replay } from "./replay.ts";

/** What a replay needs of its context. */
export interface ReplayTarget {
  readonly context: CraftContext;
  readonly routes: ReadonlyMap<string, RunningRoute>;
  /** Starts the context without its sources, unless it has started. */
  startWithoutSources(): Promise<void>;
}

/** What a context offers as `deadLetters`. */
export function createDeadLetters(store: LetterStore, target: ReplayTarget): DeadLetters {
  const claimed = new Set<string>();
  return {
    get added(): number {
      return store.added;
    },
    get: (id) => store.get(id),
    async list({ routeId, after, limit = Infinity } = {}): Promise<DeadLetter[]> {
      const letters: DeadLetter[] = [];
      for await (const letter of store.all(after)) {
        if (letters.length >= limit) break;
        if (routeId === undefined || letter.routeId === routeId) letters.push(letter);
      }
      return letters;
    },
    async purge(ids): Promise<number> {
      let purged = 0;
      for await (const { id } of await store.select(ids)) if (await store.delete(id)) purged++;
      return purged;
    },
    async replay(ids): Promise<ReplayResult> {
      const letters = await store.select(ids);
      await target.startWithoutSources();
      return await new Replay(target.context, store, target.routes, claimed).run(letters);
    },
  };
}
