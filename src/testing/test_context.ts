import type { Source } from "../api/adapter.ts";
import type { StoreValue } from "../api/config.ts";
import type { CraftContext, Totals } from "../api/context.ts";
import type { EventHandler } from "../api/events.ts";
import type { Routes } from "../api/route.ts";
import { ContextBuilder } from "../engine/context/builder.ts";
import { engineOf } from "../engine/context/context.ts";
import { RoutecraftError } from "../errors.ts";
import { badOption, checkValue, positive } from "../options.ts";
import { definitionsOf } from "../routes.ts";
import { scheduleOf } from "../state/basic_schedule.ts";
import type { StateStore } from "../state/store.ts";
import { type Duration, millisecondsOf } from "../values/duration.ts";
import { FakeClock } from "./fake_clock.ts";
import { type AdapterSelector, checkSelector, replaced } from "./replace.ts";
import { type SpyLogger, spyLogger } from "./spy_logger.ts";

/** A context under test. */
export interface TestContext extends Pick<CraftContext, "drain" | "stop" | "send"> {
  /** The context itself. */
  readonly ctx: CraftContext;
  /** Every error that nothing handled, as it was thrown. */
  readonly errors: unknown[];
  /** The context's logger. `logger.info.mock.calls` has what was logged at that level. */
  readonly logger: SpyLogger;
  /** Runs until the sources end, drains and stops. A `direct` consumer never keeps it waiting. */
  test(): Promise<Totals>;
  /** Starts, and resolves when every source is ready. End the test with `stop()`. */
  startAndWaitReady(): Promise<void>;
  /**
   * Under `fakeClock()`, moves the time on, and runs the retries, timers, cron ticks and waits that
   * fall due. It starts the context if need be.
   */
  advance(duration: Duration): Promise<void>;
}

/** A context's builder, whose `build()` gives a {@link TestContext}. */
export interface TestContextBuilder {
  /** Adds configuration. */
  with(...given: Parameters<ContextBuilder["with"]>): this;
  /** Listens to an event name or a pattern. */
  on<Name extends string>(name: Name, handler: EventHandler<Name>): this;
  /** Like `on`, for the first matching event only. */
  once<Name extends string>(name: Name, handler: EventHandler<Name>): this;
  /** Puts a value in the store. */
  store<Key extends string | symbol>(key: Key, value: StoreValue<Key>): this;
  /** Adds routes, or lists of them. */
  routes(...given: Parameters<ContextBuilder["routes"]>): this;
  /** Swaps the matching sources or destinations for `adapter`. If none matches, `build()` throws. */
  replace(which: AdapterSelector, adapter: object): this;
  /**
   * From the context's start to its stop, `Date` and Waycraft's timers stand still, at `now` if it is
   * given, and move only by `advance()`. There is one such clock in a process.
   */
  fakeClock(now?: Date | string | number): this;
  /** Fails `test()` and `startAndWaitReady()` with RC5011 if a source is not ready in this many milliseconds. */
  routesReadyTimeout(timeoutMs: number): this;
  /** Makes the context, without starting it. */
  build(): TestContext;
}

/** `store`, with the result of each of its calls passed through `watch`. */
function watched(store: StateStore, watch: (result: unknown) => unknown): StateStore {
  const calls = <Target extends object>(target: Target): Target =>
    new Proxy(Object.create(target), {
      get(_, name) {
        const member = Reflect.get(target, name);
        if (name === "schedule") return calls(scheduleOf(store));
        if (typeof member !== "function") return member;
        return (...given: unknown[]) => watch(member.apply(target, given));
      },
    });
  return calls(store);
}

/** Puts a context under the fake clock while it runs, and gives the function that moves the clock. */
function useFakeClock(ctx: CraftContext, now: number | undefined): (ms: number) => Promise<void> {
  const engine = engineOf(ctx);
  let clock: FakeClock | undefined;
  engine.watchCall = (result) => clock ? clock.watch(result) : result;
  Object.assign(ctx, { state: watched(ctx.state, engine.watchCall) });
  ctx.once("context:starting", () => void (clock = FakeClock.join(engine, now)));
  // A stop waits for retries and has deadlines, so the clock runs on by itself until it is over.
  ctx.once("context:stopping", () =>
    void (async () => {
      const isOver = (): boolean => ctx.status === "stopped";
      while (clock && !isOver()) await clock.advance(Infinity, isOver);
    })());
  ctx.once("context:stopped", () => clock?.leave(engine));
  return async (ms) => {
    if (ctx.status === "new" || ctx.status === "starting") await ctx.start();
    if (ctx.status !== "stopped") await clock!.advance(ms, () => ctx.status === "stopped");
  };
}

/** Settles as `work` does, unless the context still starts after `timeoutMs` on the real clock. */
function unlessLate<Value>(
  work: Promise<Value>,
  ctx: CraftContext,
  timeoutMs?: number,
): Promise<Value> {
  if (timeoutMs === undefined) return work;
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      if (ctx.status !== "starting") return;
      const late = ctx.getRoutes().filter(({ status }) => status === "starting")
        .map(({ definition }) => definition.id).join(", ") || "a plugin or a destination";
      const error = new RoutecraftError("RC5011", `Not ready after ${timeoutMs} ms: ${late}.`, {
        suggestion: "Have the source call onReady, or raise routesReadyTimeout().",
      });
      reject(error);
      ctx.stop(error);
    }, timeoutMs);
    work.finally(() => clearTimeout(timer)).then(resolve, reject);
  });
}

function underTest(
  ctx: CraftContext,
  clock: { now: number | undefined } | undefined,
  readyTimeoutMs: number | undefined,
): TestContext {
  const logger = spyLogger(ctx.logger);
  Object.assign(ctx, { logger });
  const isAwaited = (source: Source): boolean =>
    !source.answersRoutes && !(source.endless && source.keepsAlive?.(ctx) === false);
  const errors: unknown[] = [];
  const advance = clock && useFakeClock(ctx, clock.now);
  engineOf(ctx).isUnderTest = true;
  ctx.on("error", ({ details }) => errors.push(details.error));
  return {
    ctx,
    errors,
    logger,
    test: () => unlessLate(engineOf(ctx).lifecycle.run(isAwaited), ctx, readyTimeoutMs),
    startAndWaitReady: () => unlessLate(ctx.start(), ctx, readyTimeoutMs),
    async advance(duration) {
      if (!advance) {
        throw badOption("advance()", "the clock is real", "Add fakeClock() before build().");
      }
      await advance(millisecondsOf(duration));
    },
    drain: () => ctx.drain(),
    stop: (reason) => ctx.stop(reason),
    send: (endpoint, body, headers) => ctx.send(endpoint, body, headers),
  };
}

/** Begins a context for a test. It logs nothing unless `log.level` or `LOG_LEVEL` says so. */
export function testContext(): TestContextBuilder {
  const inner = new ContextBuilder().with({ log: { level: "silent" } });
  const routes: Routes[] = [];
  const replacements: [AdapterSelector, object][] = [];
  let clock: { now: number | undefined } | undefined;
  let readyTimeoutMs: number | undefined;
  const builder: TestContextBuilder = {
    with(config) {
      // A logger is handed in to be written to.
      if (config.log?.logger) inner.with({ log: { level: "trace" } });
      inner.with(config);
      return builder;
    },
    on: (name, handler) => (inner.on(name, handler), builder),
    once: (name, handler) => (inner.once(name, handler), builder),
    store: (key, value) => (inner.store(key, value), builder),
    routes: (...given) => (routes.push(given), builder),
    replace(which, adapter) {
      checkSelector(which);
      checkValue("replace()", "the adapter", adapter, [
        "an adapter or a function",
        (value) => Object(value) === value,
      ]);
      replacements.push([which, adapter]);
      return builder;
    },
    fakeClock(now) {
      clock = { now: now === undefined ? undefined : new Date(now).getTime() };
      checkValue("fakeClock()", "the time", now, ["a valid date", () => !Number.isNaN(clock!.now)]);
      // Nobody else parks messages, and asking twice a second would make days slow.
      inner.with({ parked: { pollInterval: "1d" } });
      return builder;
    },
    routesReadyTimeout(timeoutMs) {
      checkValue("routesReadyTimeout()", "the time", timeoutMs, positive);
      readyTimeoutMs = timeoutMs;
      return builder;
    },
    build() {
      const t = underTest(inner.build(), clock, readyTimeoutMs);
      t.ctx.registerRoutes(
        replacements.length > 0 ? replaced(definitionsOf(routes), replacements) : routes,
      );
      return t;
    },
  };
  return builder;
}
