import type { CraftContext } from "../../../api/context.ts";
import { messageOf } from "../../../errors.ts";
import { runtimeName } from "../../../platform/runtime.ts";
import { nextTurn } from "../../../platform/turn.ts";
import { setDelay } from "../../../resilience/sleep.ts";
import type { Schedule } from "../../../state/schedule.ts";
import { type Deferred, deferred } from "../../../values/maybe_promise.ts";
import { sortableId } from "../../../values/sortable_id.ts";
import type { RouteRuntime } from "../../pipeline/route_runtime.ts";
import type { Runner } from "./runner.ts";
import type { Writer } from "./writer.ts";

/** While a backlog lasts, what is due is looked up only this often. */
const LOOK_EVERY_MS = 50;
/** How many times as long as a pass took the rest after it may be. */
const REST_RATIO = 10;
/** How soon to look again when something is due but another process is claiming it. */
const RETRY_MS = 10;
/** Workers end a call's background work after 30 seconds, so no claim is made this long after it. */
const INVOCATION_MS = 15_000;

type Head = Awaited<ReturnType<Schedule["queues"]>>[number];

/**
 * Claims what is due, for the routes that have room. It works in passes. A pass starts when something
 * was parked here, when a route has room again, when the next message is due, and at each poll.
 */
export class Scheduler {
  readonly runners: Runner[] = [];
  readonly #context: CraftContext;
  readonly #watchCall: RouteRuntime["watchCall"];
  readonly #writer: Writer;
  readonly #leaseMs: number;
  readonly #pollMs: number;
  /** Workers keep no timer between calls, so there each call starts a pass. */
  readonly #hasTimers = runtimeName() !== "workers";
  #claimsUntil = Infinity;
  #working: Promise<void> | undefined;
  #isAsked = false;
  /** Whether something was due at the last pass for which its route had no room. */
  #hasBacklog = false;
  #isFailing = false;
  #cancelTimer: (() => void) | undefined;
  #rested: Deferred<void> | undefined;

  constructor(
    { context, watchCall }: Pick<RouteRuntime, "context" | "watchCall">,
    writer: Writer,
    leaseMs: number,
    pollMs: number,
  ) {
    this.#context = context;
    this.#watchCall = watchCall;
    this.#writer = writer;
    this.#leaseMs = leaseMs;
    this.#pollMs = pollMs;
  }

  /** Starts a pass, or has the one that runs be followed by another. A drain waits for them. */
  look(): void {
    this.#isAsked = true;
    if (this.#working || this.runners.length === 0 || this.#context.status !== "running") return;
    this.#cancelTimer?.();
    this.#context.track(this.#working = this.#work());
    this.#watchCall?.(this.#working);
  }

  onRoom(): void {
    if (this.#hasBacklog || this.#working) this.look();
    this.#rest();
  }

  /** Resolves when all that is due has run, for a platform that ends the process between calls. */
  async runDue(): Promise<void> {
    if (!this.#hasTimers) this.#claimsUntil = Date.now() + INVOCATION_MS;
    this.look();
    while (this.isBusy) await this.nextRest();
  }

  get isBusy(): boolean {
    return !!this.#working || this.runners.some(({ running }) => running.count > 0);
  }

  /** Resolves when the next pass or message has ended, or the context stops. */
  nextRest(): Promise<void> {
    return (this.#rested ??= deferred()).promise;
  }

  stop(): void {
    this.#cancelTimer?.();
    this.#rest();
  }

  /** The queues of this context's routes that have entries, the most overdue first. */
  async ownQueues(): Promise<(Head & { runner: Runner })[]> {
    return (await this.#writer.schedule.queues()).flatMap((head) => {
      const runner = this.runners.find(({ queues }) => queues.has(head.queue));
      return runner ? { ...head, runner } : [];
    }).sort((a, b) => a.dueAt - b.dueAt);
  }

  get #mayClaim(): boolean {
    return this.#context.status === "running" && Date.now() < this.#claimsUntil;
  }

  async #work(): Promise<void> {
    let waitMs = this.#pollMs;
    try {
      do {
        await nextTurn();
        this.#isAsked = false;
        const startedAt = performance.now();
        if (this.#mayClaim) waitMs = await this.#pass();
        // While messages trickle in, a short rest lets the next pass take many with one claim.
        const restMs = Math.min((performance.now() - startedAt) * REST_RATIO, LOOK_EVERY_MS);
        if (this.#isAsked && !this.#hasBacklog && restMs >= 2) {
          await new Promise((resolve) => setTimeout(resolve, restMs));
        }
      } while (this.#isAsked && this.#mayClaim);
      if (this.#isFailing) this.#context.logger.info("The store of the parked messages is back.");
      this.#isFailing = false;
    } catch (err) {
      const message = `Parked messages wait until their store is back: ${messageOf(err)}`;
      if (!this.#isFailing) this.#context.logger.error({ err }, message);
      this.#isFailing = true;
      waitMs = Math.min(this.#pollMs, 1000);
    }
    this.#working = undefined;
    if (this.#hasTimers && this.#mayClaim) this.#cancelTimer = setDelay(() => this.look(), waitMs);
    this.#rest();
  }

  /** Claims from each queue that is due, and resolves with the time until the next pass. */
  async #pass(): Promise<number> {
    const heads = await this.ownQueues();
    const lookedAt = performance.now();
    let due = heads.filter(({ dueInMs }) => dueInMs <= 0);
    const waits = heads.map(({ dueInMs }) => dueInMs > 0 ? dueInMs : Infinity);
    for (let took = true; took && due.length > 0 && this.#mayClaim; await nextTurn()) {
      took = false;
      await this.#writer.room;
      for (const head of due) {
        const { queue, runner } = head;
        const limit = Math.min(runner.room, 1000);
        if (limit === 0 || runner.route.gate || !this.#mayClaim) continue;
        const entries = await this.#writer.schedule.claim(
          queue,
          limit,
          this.#leaseMs,
          sortableId(),
        );
        if (entries.length > 0) runner.start(entries);
        if (entries.length === limit) took = true;
        else {
          due = due.filter((other) => other !== head);
          // What is next in this queue is not known yet.
          if (entries.length > 0) this.#isAsked = true;
          else waits.push(RETRY_MS);
        }
      }
      if (took && performance.now() - lookedAt > LOOK_EVERY_MS) {
        this.#isAsked = true;
        break;
      }
    }
    this.#hasBacklog = due.length > 0;
    return Math.ceil(Math.min(this.#pollMs, ...waits));
  }

  #rest(): void {
    this.#rested?.resolve();
    this.#rested = undefined;
  }
}
