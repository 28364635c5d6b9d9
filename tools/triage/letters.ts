import type { CraftContext } from "../../src/api/context.ts";
import type {
  DeadLetterFilter,
  DeadLetterGroup,
  PurgeOptions,
  ReplayOptions,
  ReplayResult,
} from "../../src/api/dead_letters.ts";
import { pacer } from "../../src/resilience/pace.ts";
import { factsOf, largestFirst, LetterTally } from "../../src/values/letter_groups.ts";
import type { BusLetters, Letter } from "./bus_letters.ts";
import { busesOf } from "./buses.ts";

const PAGE = 500;

/** `requeued` counts the bus's letters that went back to their groups, whose outcome comes later. */
export type Replayed = ReplayResult & { requeued?: number };
export type Group = DeadLetterGroup & { bus?: true };
type Filter = Omit<DeadLetterFilter, "ids">;

/** The letters that a replay or a purge takes. One that no longer fits `filter` by then is left. */
export interface Choice {
  ids: readonly string[];
  filter?: Filter;
}

/** Why a replay or a purge by filter leaves the letters that are marked `ownerUnknown`. */
export const OWNER_UNKNOWN = "they failed in a temporary group, which may be another service's";

export const countOf = (groups: readonly Group[]): number =>
  groups.reduce((sum, { count }) => sum + count, 0);

export const endedOf = (
  { replayed, failed, skipped, dropped = 0, requeued = 0 }: Replayed,
): number => replayed + failed + skipped + dropped + requeued;

/** The dead letters of a context and of its buses, as one collection. */
export class Letters {
  readonly #context: CraftContext;
  readonly #buses: BusLetters[];

  constructor(context: CraftContext) {
    this.#context = context;
    this.#buses = busesOf(context);
    context.onStop(() => Promise.all(this.#buses.map((bus) => bus.close())));
  }

  /** With `onBusError`, a broker that is away does not hide the other letters. */
  async summary(filter: Filter = {}, onBusError?: (error: unknown) => void): Promise<Group[]> {
    const groups: Group[] = await this.#context.deadLetters.summary(filter);
    const tally = new LetterTally();
    for (const bus of this.#buses) {
      try {
        for await (const page of bus.pages(filter)) for (const one of page) tally.add(factsOf(one));
      } catch (error) {
        if (!onBusError) throw error;
        onBusError(error);
      }
    }
    const ofBuses = tally.groups().map((group): Group => ({ ...group, bus: true }));
    return groups.concat(ofBuses).sort(largestFirst);
  }

  /** The context's letters, oldest first, and then each bus's. `only` leaves one kind out. */
  async *walk(
    filter: Filter,
    { after, only }: { after?: string; only?: "bus" | "routes" } = {},
  ): AsyncIterable<Letter> {
    const from = this.#buses.findIndex(({ prefix }) => after?.startsWith(prefix));
    for (let last = after, more = from < 0 && only !== "bus"; more;) {
      const page = await this.#context.deadLetters.list({ ...filter, after: last, limit: PAGE });
      yield* page;
      [last, more] = [page.at(-1)?.id, page.length === PAGE];
    }
    if (only === "routes") return;
    for (const [at, bus] of this.#buses.entries()) {
      if (at < from) continue;
      for await (const page of bus.pages(filter, at === from ? after : undefined)) yield* page;
    }
  }

  get(id: string): Promise<Letter | undefined> {
    return (this.#busOf(id) ?? this.#context.deadLetters).get(id);
  }

  /** Letters that have gone since they were listed are passed over. */
  async replay(
    { ids, filter }: Choice,
    { rate, signal = new AbortController().signal, onProgress }:
      & Pick<ReplayOptions, "rate" | "signal">
      & { onProgress?(result: Replayed): void },
  ): Promise<Replayed> {
    const own = ids.filter((id) => !this.#busOf(id));
    const result: Replayed = own.length > 0
      ? await this.#context.deadLetters.replay({ ...filter, ids: own }, {
        rate,
        signal,
        onProgress,
      })
      : { replayed: 0, failed: 0, skipped: 0 };
    const awaitTurn = pacer(rate, signal);
    for (const id of ids.filter((id) => this.#busOf(id))) {
      if (!await awaitTurn()) break;
      const outcome = await this.#busOf(id)!.requeue(id);
      if (outcome) result[outcome] = (result[outcome] ?? 0) + 1;
      onProgress?.({ ...result });
    }
    return result;
  }

  async purge({ ids, filter }: Choice, { signal, onProgress }: PurgeOptions): Promise<number> {
    const own = ids.filter((id) => !this.#busOf(id));
    let purged = await this.#context.deadLetters.purge({ ...filter, ids: own }, {
      signal,
      onProgress,
    });
    for (const id of ids) {
      if (signal?.aborted) break;
      if (!await this.#busOf(id)?.remove(id)) continue;
      purged++;
      onProgress?.(purged);
    }
    return purged;
  }

  #busOf(id: string): BusLetters | undefined {
    return this.#buses.find(({ prefix }) => id.startsWith(prefix));
  }
}
