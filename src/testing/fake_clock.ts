import type { Engine } from "../engine/context/engine.ts";
import type { RunningRoute } from "../engine/route/route.ts";
import { nextTurn } from "../platform/turn.ts";
import { timers } from "../resilience/sleep.ts";
import { isThenable } from "../values/maybe_promise.ts";

// Taken once, so that a test runner's own fake timers do not stop the waits below.
const realTimeout = globalThis.setTimeout;
/** How long, in real time, the clock waits for a call of user code before it moves on regardless. */
const PATIENCE_MS = 1000;
const TIMER = "routecraft.adapter.timer";

interface Timer {
  dueAt: number;
  callback(): void;
}

let installed: FakeClock | undefined;

/** Gives a built-in object another member, and returns the function that takes it back. */
function override(object: object, name: string, value: unknown): () => void {
  const own = Object.getOwnPropertyDescriptor(object, name);
  Object.defineProperty(object, name, { value, configurable: true, writable: true });
  return () =>
    own ? Object.defineProperty(object, name, own) : Reflect.deleteProperty(object, name);
}

/**
 * The time that `Date` and Waycraft's own timers follow during a test. Global timers stay real, so
 * the test itself, its servers and its clients work as usual. Contexts that overlap share one.
 */
export class FakeClock {
  now: number;
  /** In the order that they fire. */
  readonly #timers: Timer[] = [];
  readonly #engines = new Set<Engine>();
  /** When each unfinished call of user code, of the store or for a hash began. */
  readonly #calls = new Map<unknown, number>();
  /** For each source that ends: how many messages it has given, and since when. */
  readonly #reads = new WeakMap<RunningRoute, { count: number; since: number; isLate?: true }>();
  readonly #realNow = performance.now.bind(performance);
  readonly #restore: () => void;
  #skipped = 0;

  /** Has `engine` follow the clock that is installed, or a new one that starts at `now`. */
  static join(engine: Engine, now: number | undefined): FakeClock {
    installed ??= new FakeClock(now ?? Date.now());
    installed.#engines.add(engine);
    return installed;
  }

  private constructor(now: number) {
    this.now = now;
    const RealDate = Date;
    globalThis.Date = new Proxy(RealDate, {
      construct: (target, given, next) =>
        Reflect.construct(target, given.length ? given : [this.now], next),
      apply: () => new RealDate(this.now).toString(),
      get: (target, name) => name === "now" ? () => this.now : Reflect.get(target, name),
    });
    // It keeps running, because the engine paces its loops by it.
    const restoreNow = override(performance, "now", () => this.#realNow() + this.#skipped);
    // Keys are hashed on another thread, which a busy machine can keep waiting.
    const digest = crypto.subtle.digest.bind(crypto.subtle);
    const restoreDigest = override(
      crypto.subtle,
      "digest",
      (...given: Parameters<typeof digest>) => this.watch(digest(...given)),
    );
    timers.fake = (callback, ms) => this.#add({ dueAt: this.now + Math.max(ms, 0), callback });
    this.#restore = () => {
      globalThis.Date = RealDate;
      restoreNow();
      restoreDigest();
      installed = timers.fake = undefined;
    };
  }

  leave(engine: Engine): void {
    if (this.#engines.delete(engine) && this.#engines.size === 0) this.#restore();
  }

  watch(result: unknown): unknown {
    if (!isThenable(result)) return result;
    const promise = Promise.resolve(result);
    const forget = (): boolean => this.#calls.delete(promise);
    this.#calls.set(promise, this.#realNow());
    promise.then(forget, forget);
    return promise;
  }

  /** Fires the timers of the next `ms` one by one, and lets the work of each finish. */
  async advance(ms: number, isOver = (): boolean => false): Promise<void> {
    const until = this.now + ms;
    await this.#settle();
    while (!isOver() && this.#timers[0]?.dueAt <= until) {
      const { dueAt, callback } = this.#timers.shift()!;
      this.#moveTo(dueAt);
      callback();
      await this.#settle();
    }
    if (Number.isFinite(until)) this.#moveTo(until);
  }

  #moveTo(time: number): void {
    this.#skipped += Math.max(time - this.now, 0);
    this.now = Math.max(time, this.now);
  }

  #add(timer: Timer): () => void {
    const all = this.#timers;
    all.splice(all.findLastIndex(({ dueAt }) => dueAt <= timer.dueAt) + 1, 0, timer);
    return () => {
      const at = all.indexOf(timer);
      if (at >= 0) all.splice(at, 1);
    };
  }

  /** Whether a source that ends, such as a file, is about to give its next message. */
  #isReading(route: RunningRoute): boolean {
    const { endless, adapterId } = route.definition.source;
    if (endless || adapterId === TIMER || route.status !== "running" || route.work.count > 0) {
      return false;
    }
    const count = Object.values(route.totals).reduce((sum, each) => sum + each);
    let read = this.#reads.get(route);
    if (!read || (!read.isLate && read.count !== count)) {
      this.#reads.set(route, read = { count, since: this.#realNow() });
    }
    // One that stays silent waits for this clock or for the test, and is not waited for again.
    if (this.#realNow() - read.since >= PATIENCE_MS) read.isLate = true;
    return !read.isLate;
  }

  /** Resolves when nothing is under way, apart from what waits for this clock. */
  async #settle(): Promise<void> {
    const startedAt = this.#realNow();
    const isRecent = (since: number): boolean => this.#realNow() - since < PATIENCE_MS;
    for (let quiet = 0; quiet < 3;) {
      await nextTurn();
      await nextTurn();
      const engines = [...this.#engines];
      const inBackground = engines.some(({ work }) => work.count > 0);
      const routes = engines.flatMap((engine) => [...engine.routes.values()]);
      const inRoutes = routes.some(({ work }) => work.count > 0);
      const isReading = routes.some((route) =>
        route.context.status === "running" && this.#isReading(route)
      );
      const isWorking = isReading || [...this.#calls.values()].some(isRecent) ||
        (inBackground && !inRoutes && isRecent(startedAt));
      if (!inBackground && !inRoutes && !isWorking) return;
      // A message may be waiting for this clock, or for a write that takes a moment.
      quiet = isWorking ? 0 : quiet + 1;
      await new Promise((resolve) => realTimeout(resolve, 1));
    }
  }
}
