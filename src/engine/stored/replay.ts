import type { Settlement } from "../../api/adapter.ts";
import type { CraftContext } from "../../api/context.ts";
import type {
  DeadLetter,
  DeadLetterAttempt,
  ReplayOptions,
  ReplayResult,
} from "../../api/dead_letters.ts";
import { RoutecraftError, show } from "../../errors.ts";
import { pacer } from "../../resilience/pace.ts";
import { holdLease } from "../../state/lease.ts";
import { WaitGroup } from "../../values/wait_group.ts";
import type { DeliveryOptions } from "../execution/execution.ts";
import type { RunningRoute } from "../route/route.ts";
import { LETTERS } from "../../state/store.ts";
import { failureOf, type LetterStore } from "./letter_store.ts";

/** How long a replay waits, in all, for letters that another process has claimed. It outlasts the claim of one that died. */
const CLAIM_PATIENCE_MS = 7000;
/** How many failures a letter's `history` holds. */
const MAX_HISTORY = 10;

/** What a replay needs of its context. */
export interface ReplayTarget {
  readonly context: CraftContext;
  readonly routes: ReadonlyMap<string, RunningRoute>;
  /** Starts the context without its sources, unless it has started. */
  startWithoutSources(): Promise<void>;
}

/** One call of `deadLetters.replay()`. */
export class Replay {
  readonly #result: ReplayResult = { replayed: 0, failed: 0, skipped: 0 };
  readonly #unsettled = new WaitGroup();
  readonly #usedRoutes = new Set<RunningRoute>();
  readonly #stopping = new AbortController();
  readonly #context: CraftContext;
  readonly #store: LetterStore;
  readonly #routes: ReadonlyMap<string, RunningRoute>;
  readonly #claimedHere: Set<string>;
  readonly #options: ReplayOptions;
  readonly #awaitTurn: () => Promise<boolean>;

  /** `claimedHere` has the ids that any replay of this context is sending. */
  constructor(
    { context, routes }: ReplayTarget,
    store: LetterStore,
    claimedHere: Set<string>,
    options: ReplayOptions,
  ) {
    this.#context = context;
    this.#store = store;
    this.#routes = routes;
    this.#claimedHere = claimedHere;
    this.#options = options;
    this.#awaitTurn = pacer(options.rate, this.#stopping.signal);
  }

  async run(pages: DeadLetter[][] | AsyncIterable<DeadLetter[]>): Promise<ReplayResult> {
    const claimedElsewhere: DeadLetter[] = [];
    const { signal } = this.#options;
    const stop = (): void => this.#stopping.abort();
    const stopListening = this.#context.on("context:stopping", stop);
    signal?.addEventListener("abort", stop);
    if (signal?.aborted || this.#context.status !== "running") stop();
    try {
      walk: for await (const page of pages) {
        for (const letter of page) {
          if (!this.#routes.has(letter.routeId)) this.#count("skipped");
          else if (!await this.#awaitTurn()) break walk;
          else if (!await this.#claimAndSend(letter, 0)) claimedElsewhere.push(letter);
        }
        if (this.#stopping.signal.aborted) break;
      }
      // Two replays that each kept a half-filled batch would wait for each other's claims.
      this.#flush();
      await this.#waitFor(claimedElsewhere);
    } finally {
      stopListening();
      signal?.removeEventListener("abort", stop);
      this.#flush();
      await this.#unsettled.idle();
    }
    return this.#result;
  }

  #count(name: keyof ReplayResult): void {
    this.#result[name] = (this.#result[name] ?? 0) + 1;
    try {
      this.#options.onProgress?.({ ...this.#result });
    } catch (err) {
      this.#context.logger.warn({ err }, "The onProgress of a replay failed");
    }
  }

  #flush(): void {
    for (const route of this.#usedRoutes) route.flush();
  }

  async #waitFor(letters: DeadLetter[]): Promise<void> {
    const giveUpAt = Date.now() + CLAIM_PATIENCE_MS;
    let left = 0;
    for (const letter of letters) {
      if (!await this.#awaitTurn()) return;
      if (!await this.#claimAndSend(letter, giveUpAt - Date.now())) left++;
    }
    if (left > 0) {
      this.#context.logger.warn(`Dead letters that another replay is still sending: ${left}.`);
    }
  }

  /** Resolves when the route has room, or with `false` if another process keeps its claim. */
  async #claimAndSend({ id, attempts }: DeadLetter, patienceMs: number): Promise<boolean> {
    if (this.#claimedHere.has(id)) return true;
    this.#claimedHere.add(id);
    let releaseLease: (() => Promise<void>) | undefined;
    const unclaim = async (): Promise<void> => {
      // A claim that cannot be given back lapses by itself.
      await releaseLease?.().catch(() => {});
      this.#claimedHere.delete(id);
    };
    let letter: DeadLetter | undefined;
    try {
      releaseLease = await holdLease(this.#context.state, LETTERS, id, patienceMs, {});
      if (!releaseLease) return false;
      // Since it was listed, another replay may have sent it, or somebody may have purged it.
      const current = await this.#store.get(id);
      if (current?.attempts === attempts && !this.#stopping.signal.aborted) letter = current;
    } finally {
      if (!letter) await unclaim();
    }
    if (letter) await this.#send(letter, unclaim);
    return true;
  }

  async #send(letter: DeadLetter, unclaim: () => Promise<void>): Promise<void> {
    const route = this.#routes.get(letter.routeId)!;
    const { id, resumeAt } = letter;
    const options: DeliveryOptions = { redelivers: true, replay: true, id, resumeAt };
    if (resumeAt && !route.resumePoints.has(resumeAt)) {
      options.failure = noSuchPlace(route.id, resumeAt);
    }
    let { body = letter.body } = this.#options;
    try {
      if (letter.badRecord) body = await this.#reread(letter, body, route);
    } catch (error) {
      options.error = error;
    }
    this.#usedRoutes.add(route);
    this.#unsettled.add();
    await route.offer(body, letter.headers, async (ended) => {
      // A typing mistake that a filter drops must not cost the original.
      const isMistake = this.#options.body !== undefined && ended.outcome === "dropped";
      const settlement = isMistake
        ? { ...ended, ack: false, error: droppedCorrection(ended) }
        : ended;
      const { ack, outcome } = settlement;
      try {
        await (ack ? this.#store.delete(id) : this.#failAgain(id, route, settlement));
      } finally {
        await unclaim();
        this.#count(!ack ? "failed" : outcome === "dropped" ? "dropped" : "replayed");
        this.#unsettled.done();
      }
    }, options);
  }

  /** Reads a bad record again. Where the source cannot, only a corrected body can go on. */
  #reread({ headers, error }: DeadLetter, raw: unknown, { definition }: RunningRoute): unknown {
    if (definition.source.reread) return definition.source.reread(raw, headers, this.#context);
    if (this.#options.body !== undefined) return raw;
    throw Object.assign(new Error(error.message), error);
  }

  /** Counts another failed attempt, unless the letter was purged meanwhile. */
  async #failAgain(id: string, route: RunningRoute, settlement: Settlement): Promise<void> {
    const letter = await this.#store.get(id);
    if (!letter) return;
    const failure = failureOf(route, settlement);
    const again = { ...letter, attempts: letter.attempts + 1, lastFailedAt: failure.lastFailedAt };
    const attempt = attemptOf({ ...failure, attempts: again.attempts });
    // The letter keeps its own body, and so the error that belongs to that body.
    if (this.#options.body !== undefined) attempt.corrected = true;
    else {
      delete again.stepId;
      Object.assign(again, failure);
    }
    const [first, ...later] = letter.history ?? [attemptOf(letter)];
    again.history = [first, ...later.slice(2 - MAX_HISTORY), attempt];
    await this.#context.state.set(LETTERS, id, again);
  }
}

function attemptOf(
  { attempts, step, error, lastFailedAt }: Pick<
    DeadLetter,
    "attempts" | "step" | "error" | "lastFailedAt"
  >,
): DeadLetterAttempt {
  const { stack: _, ...rest } = error;
  return {
    number: attempts,
    failedAt: lastFailedAt,
    step,
    error: { ...rest, message: rest.message.slice(0, 2000) },
  };
}

function droppedCorrection({ reason }: Settlement): Error {
  return new Error(`A step dropped the corrected body${reason ? `: ${reason}` : "."}`);
}

function noSuchPlace(routeId: string, name: string): RoutecraftError {
  const message = `The letter goes on at ${show(name)}, which route ${
    show(routeId)
  } no longer has.`;
  return new RoutecraftError("RC5014", message, { suggestion: "Put a wait of that name back." });
}
