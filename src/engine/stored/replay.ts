import type { CraftContext } from "../../api/context.ts";
import type { DeadLetter, ReplayResult } from "../../api/dead_letters.ts";
import { RoutecraftError, show } from "../../errors.ts";
import { holdLease } from "../../state/lease.ts";
import { WaitGroup } from "../../values/wait_group.ts";
import type { DeliveryOptions } from "../execution/execution.ts";
import type { RunningRoute } from "../route/route.ts";
import { LETTERS, type LetterStore } from "./letter_store.ts";

/** How long a replay waits, in all, for letters that another process has claimed. It outlasts the claim of one that died. */
const CLAIM_PATIENCE_MS = 7000;

/** One call of `deadLetters.replay()`. */
export class Replay {
  readonly #result: ReplayResult = { replayed: 0, failed: 0, skipped: 0 };
  readonly #unsettled = new WaitGroup();
  readonly #usedRoutes = new Set<RunningRoute>();
  readonly #context: CraftContext;
  readonly #store: LetterStore;
  readonly #routes: ReadonlyMap<string, RunningRoute>;
  readonly #claimedHere: Set<string>;

  /** `claimedHere` has the ids that any replay of this context is sending. */
  constructor(
    context: CraftContext,
    store: LetterStore,
    routes: ReadonlyMap<string, RunningRoute>,
    claimedHere: Set<string>,
  ) {
    this.#context = context;
    this.#store = store;
    this.#routes = routes;
    this.#claimedHere = claimedHere;
  }

  async run(letters: DeadLetter[] | AsyncIterable<DeadLetter>): Promise<ReplayResult> {
    const claimedElsewhere: DeadLetter[] = [];
    try {
      for await (const letter of letters) {
        if (this.#context.status !== "running") break;
        if (!this.#routes.has(letter.routeId)) this.#result.skipped++;
        else if (!await this.#claimAndSend(letter, 0)) claimedElsewhere.push(letter);
      }
      // Two replays that each kept a half-filled batch would wait for each other's claims.
      this.#flush();
      await this.#waitFor(claimedElsewhere);
    } finally {
      this.#flush();
      await this.#unsettled.idle();
    }
    return this.#result;
  }

  #flush(): void {
    for (const route of this.#usedRoutes) route.flush();
  }

  async #waitFor(letters: DeadLetter[]): Promise<void> {
    const giveUpAt = Date.now() + CLAIM_PATIENCE_MS;
    let left = 0;
    for (const letter of letters) {
      if (this.#context.status !== "running") return;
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
      if (current?.attempts === attempts && this.#context.status === "running") letter = current;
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
    let { body } = letter;
    try {
      if (letter.badRecord) body = await reread(letter, route);
    } catch (error) {
      options.error = error;
    }
    this.#usedRoutes.add(route);
    this.#unsettled.add();
    await route.offer(body, letter.headers, async (settlement) => {
      const { ack, outcome } = settlement;
      const counted = !ack ? "failed" : outcome === "dropped" ? "dropped" : "replayed";
      this.#result[counted] = (this.#result[counted] ?? 0) + 1;
      try {
        await (ack ? this.#store.delete(letter.id) : this.#store.failAgain(letter.id, settlement));
      } finally {
        await unclaim();
        this.#unsettled.done();
      }
    }, options);
  }
}

function noSuchPlace(routeId: string, name: string): RoutecraftError {
  const message = `The letter goes on at ${show(name)}, which route ${
    show(routeId)
  } no longer has.`;
  return new RoutecraftError("RC5014", message, { suggestion: "Put a wait of that name back." });
}

function reread(
  { body, headers, error }: DeadLetter,
  { definition, context }: RunningRoute,
): unknown {
  if (definition.source.reread) return definition.source.reread(body, headers, context);
  throw Object.assign(new Error(error.message), error);
}
