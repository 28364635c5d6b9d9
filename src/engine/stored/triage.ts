import type {
  DeadLetter,
  DeadLetterFilter,
  DeadLetterGroup,
  DeadLetters,
  PurgeOptions,
  ReplayOptions,
  ReplayResult,
} from "../../api/dead_letters.ts";
import { noSuchLetter } from "../../errors.ts";
import * as is from "../../options.ts";
import { duration } from "../../values/duration.ts";
import { LetterTally } from "../../values/letter_groups.ts";
import { letterOf, scanLetters } from "./letter_scan.ts";
import type { LetterStore } from "./letter_store.ts";
import { purgeLetters } from "./purge.ts";
import { Replay, type ReplayTarget } from "./replay.ts";

type Which = Parameters<DeadLetters["replay"]>[0];

const anyText: is.Rule = ["a string", (value) => typeof value === "string"];
const FILTER: Record<keyof DeadLetterFilter, is.Rule> = {
  routeId: anyText,
  error: is.text,
  since: is.either(duration, ["a Date", (value) => value instanceof Date && !isNaN(+value)]),
  cause: is.text,
  ids: is.texts,
};
const PROGRESS: Record<keyof PurgeOptions, is.Rule> = {
  signal: ["an AbortSignal", (value) => value instanceof AbortSignal],
  onProgress: is.callable,
};

/** `purge({ cause: groups[0]?.cause })` would otherwise delete everything when there is no group. */
function refuseUnsetFilter(which: Which): void {
  const fields = is.isRecord(which) ? Object.entries(which) : [];
  if (fields.length === 0 || fields.some(([, value]) => value !== undefined)) return;
  throw is.badOption(
    "deadLetters.purge()",
    `${fields[0][0]} is undefined, so the filter would take every letter`,
    "To delete them all, give no filter.",
  );
}

/** Finds, counts, replays and purges the dead letters of one context. */
export class Triage {
  readonly #store: LetterStore;
  readonly #target: ReplayTarget;
  readonly #claimed = new Set<string>();

  constructor(store: LetterStore, target: ReplayTarget) {
    this.#store = store;
    this.#target = target;
  }

  async list(options: Parameters<DeadLetters["list"]>[0] = {}): Promise<DeadLetter[]> {
    // Released programs pass more than it knows, such as a request's whole query.
    const { error, since, cause, ids } = options;
    is.checkOptions("deadLetters.list()", { error, since, cause, ids }, FILTER);
    const limit = Number.isNaN(options.limit) ? Infinity : Math.max(options.limit ?? Infinity, 0);
    const letters: DeadLetter[] = [];
    for await (const page of scanLetters(this.#target.context.state, options, options)) {
      letters.push(...page.slice(0, limit - letters.length).map(letterOf));
      if (letters.length >= limit) break;
    }
    return letters;
  }

  async summary(filter: DeadLetterFilter = {}): Promise<DeadLetterGroup[]> {
    is.checkOptions("deadLetters.summary()", filter, FILTER);
    const tally = new LetterTally();
    for await (const page of scanLetters(this.#target.context.state, filter)) {
      for (const { facts } of page) tally.add(facts);
    }
    return tally.groups();
  }

  async purge(which: Which, options: PurgeOptions = {}): Promise<number> {
    is.checkOptions("deadLetters.purge()", options, PROGRESS);
    refuseUnsetFilter(which);
    const pages = await this.#select("deadLetters.purge()", which);
    return await purgeLetters(this.#target.context.state, pages, options);
  }

  async replay(which: Which, options: ReplayOptions = {}): Promise<ReplayResult> {
    const owner = "deadLetters.replay()";
    is.checkOptions(owner, options, { ...PROGRESS, rate: is.positive, body: is.anything });
    if (options.body !== undefined && typeof which !== "string") {
      throw is.badOption(owner, "a corrected body is for one letter", "Give that letter's id.");
    }
    const pages = await this.#select(owner, which);
    await this.#target.startWithoutSources();
    return await new Replay(this.#target, this.#store, this.#claimed, options).run(pages);
  }

  /** Named letters are all looked up first, so a mistyped id changes nothing. */
  async #select(
    owner: string,
    which: Which = {},
  ): Promise<DeadLetter[][] | AsyncIterable<DeadLetter[]>> {
    if (typeof which !== "string" && !Array.isArray(which)) {
      is.checkOptions(owner, which, FILTER);
      return this.#storedUntil(new Date(), which as DeadLetterFilter);
    }
    const found = [...new Set([which].flat())].map(async (id) => {
      const letter = await this.#store.get(id);
      if (letter) return letter;
      throw noSuchLetter(id);
    });
    return [await Promise.all(found)];
  }

  /** Letters that arrive during the walk are left for the next one, or it might never end. */
  async *#storedUntil(until: Date, filter: DeadLetterFilter): AsyncIterable<DeadLetter[]> {
    for await (const page of scanLetters(this.#target.context.state, filter)) {
      yield page.map(letterOf).filter(({ failedAt }) => filter.ids || failedAt <= until);
    }
  }
}
