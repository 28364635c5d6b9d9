import type { CronOptions } from "../../src/api/config.ts";
import { messageOf } from "../../src/errors.ts";
import { backoffAfter, newerFormat, pause } from "../../src/kit/mod.ts";
import type { Running } from "./cron_claim.ts";
import type { Schedule } from "./cron_schedule.ts";

const SPACE = "cron-ticks";
const VERSION = 1;
/** The most missed ticks that are made up. */
const MAX_MISSED = 10_000;
const BACKOFF = { backoffMs: 100, exponential: true, maxBackoffMs: 5000, jitter: 0.2 };

/** The last `limit` ticks after `since`, up to and including `until`. */
function ticksBetween(next: Schedule, since: number, until: number, limit: number): number[] {
  // A schedule can only be walked forwards, so it is walked from ever further back.
  for (let span = 1000;; span *= 4) {
    const from = Math.max(since, until - span);
    const ticks: number[] = [];
    for (let tick = next(from); tick !== undefined && tick <= until; tick = next(tick)) {
      ticks.push(tick);
    }
    if (from === since || ticks.length >= limit) return ticks.slice(-limit);
  }
}

/** For `catchUp`: puts ticks in the route's inbox, and remembers up to when that is done. */
export class StoredTicks {
  readonly #running: Running;
  readonly #options: CronOptions;
  readonly #next: Schedule;
  readonly #store: (tick: number) => Promise<void>;

  /** `store` resolves when the tick is in the inbox, or has been there before. */
  constructor(
    running: Running,
    options: CronOptions,
    next: Schedule,
    store: (tick: number) => Promise<void>,
  ) {
    this.#running = running;
    this.#options = options;
    this.#next = next;
    this.#store = store;
  }

  /** Stores the ticks that are due by `until`. It waits for a store that is away. */
  async storeUpTo(until: number, isLive: boolean): Promise<void> {
    const { context, route, signal, onReady } = this.#running;
    for (let failures = 0; !signal.aborted;) {
      try {
        // A live tick is stored even if a wrong clock once left the mark in the future.
        const live = isLive ? ticksBetween(this.#next, until - 1000, until, 1) : [];
        await this.#advance(until, isLive && await this.#isBehind(), live);
        return failures > 0 ? onReady() : undefined;
      } catch (err) {
        if (signal.aborted) return;
        if (failures === 0) {
          context.logger.warn({ err }, `A cron tick waits for the state store: ${messageOf(err)}`);
        }
        route.reportUnhealthy(err);
        await pause(backoffAfter(++failures, BACKOFF), signal);
      }
    }
  }

  /** Stores a tick that a platform brought, and with `"all"` those that it missed before. */
  async storeGiven(firedAt: number): Promise<void> {
    // The platform may be some seconds late, and two calls for one tick must agree on its time.
    const [tick = firedAt] = ticksBetween(this.#next, firedAt - 60_000, firedAt, 1);
    await this.#advance(tick, await this.#isBehind(), [tick]);
  }

  async #advance(until: number, skips: boolean, given: number[]): Promise<void> {
    const { context, route: { definition: { id } } } = this.#running;
    const found = await context.state.get(SPACE, id) as
      | { version: number; until: number }
      | undefined;
    if (found && found.version > VERSION) {
      throw newerFormat("A schedule's last tick", found.version, VERSION);
    }
    const limit = this.#options.catchUp === "all" ? MAX_MISSED : 1;
    // A route that has never run has missed nothing.
    const missed = ticksBetween(
      this.#next,
      Math.min(found?.until ?? until, until),
      until,
      limit + 1,
    );
    const ticks = [...new Set([...missed, ...given])];
    if (limit > 1 && ticks.length > limit) {
      context.logger.warn({ route: id }, `Only the last ${limit} missed cron ticks are made up.`);
    }
    if (skips) {
      context.logger.warn({ route: id }, "Skipped a cron tick: an earlier one still waits to run.");
    } else for (const tick of ticks.slice(-limit)) await this.#store(tick);
    if (until !== found?.until) {
      await context.state.set(SPACE, id, { version: VERSION, until });
    }
  }

  /** With `"latest"`, one tick that waits behind the running one is enough. */
  async #isBehind(): Promise<boolean> {
    const { catchUp, protect = true } = this.#options;
    const { context, route: { definition: { id: routeId } } } = this.#running;
    return catchUp === "latest" && protect &&
      await context.parked.count({ routeId, name: "inbox" }) > 1;
  }
}
