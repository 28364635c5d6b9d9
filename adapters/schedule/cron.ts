import type { MergedOptions, MessageOptions, Settle, Source } from "../../src/api/adapter.ts";
import type { CronOptions } from "../../src/api/config.ts";
import type { CraftContext, ScheduledTick } from "../../src/api/context.ts";
import type { ExchangeHeaders } from "../../src/api/exchange.ts";
import { hostOf, whenAborted } from "../../src/kit/mod.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { runtimeName } from "../../src/platform/runtime.ts";
import { pauseUntil } from "../../src/resilience/sleep.ts";
import { claimerOf } from "./cron_claim.ts";
import { dayEarlyWarning, isDayEarly, scheduleOf, windowOf } from "./cron_schedule.ts";
import { StoredTicks } from "./stored_ticks.ts";
import * as is from "../../src/options.ts";

const RULES: Record<Exclude<keyof CronOptions, "catchUp">, is.Rule> = {
  timezone: is.text,
  maxFires: is.countOrZero,
  jitterMs: is.nonNegative,
  name: is.text,
  protect: is.flag,
  startAt: is.anything,
  stopAt: is.anything,
  everyReplica: is.flag,
  external: is.flag,
};

const iso = (epochMs: number | undefined): string | undefined =>
  epochMs === undefined ? undefined : new Date(epochMs).toISOString();

const normalized = (expression: string): string =>
  String(expression).trim().replace(/\s+/g, " ").toUpperCase();

/**
 * A source that fires on a cron schedule: five fields, six with seconds, or a name such as
 * `@daily`. The body is `undefined`. The configuration's `cron` key gives defaults.
 */
export function cron(
  expression: string,
  options: CronOptions = {},
): Source<undefined> & MergedOptions<CronOptions> {
  is.checkValue("cron()", "the expression", expression, is.text);
  is.checkOptions("cron()", options, { ...RULES, catchUp: is.oneOf("latest", "all") });
  scheduleOf(expression, options);
  const mergedOptions = ({ config }: CraftContext): CronOptions => {
    is.checkOptions("The configuration's cron", config.cron ?? {}, RULES);
    const merged = is.mergeOptions(config.cron, options);
    if (!merged.catchUp || !merged.everyReplica) return merged;
    const problem = "catchUp stores each tick once, so it cannot go with everyReplica";
    throw is.badOption("cron()", problem, "Remove one of them.");
  };

  return {
    adapterId: "routecraft.adapter.cron",
    selfContained: true,
    endless: true,
    usesInbox: options.catchUp !== undefined,
    address: expression,
    options,
    mergedOptions,
    async subscribe(context, handler, { signal }, onReady, route) {
      const merged = mergedOptions(context);
      const { maxFires = Infinity, jitterMs = 0, protect = true, name } = merged;
      const { timezone = new Intl.DateTimeFormat().resolvedOptions().timeZone } = merged;
      const next = scheduleOf(expression, merged);
      // The inbox takes each tick once, so with `catchUp` no replica needs to claim it.
      const claimer = merged.catchUp
        ? undefined
        : claimerOf({ context, route, signal, onReady }, expression, merged);
      let fires = 0;
      /** The tick that was last handed over, until it has ended. */
      let running: object | undefined;
      const headersOf = (upcoming: number | undefined): ExchangeHeaders => ({
        [HeadersKeys.CRON_EXPRESSION]: expression,
        [HeadersKeys.CRON_FIRED_TIME]: iso(Date.now()),
        [HeadersKeys.CRON_COUNTER]: ++fires,
        [HeadersKeys.CRON_NEXT_RUN]: fires < maxFires ? iso(upcoming) : undefined,
        [HeadersKeys.CRON_TIMEZONE]: timezone,
        [HeadersKeys.CRON_NAME]: name,
      });
      const stored = merged.catchUp &&
        new StoredTicks(
          { context, route, signal, onReady },
          merged,
          next,
          (tick) =>
            fires >= maxFires ? Promise.resolve() : new Promise((resolve, reject) => {
              const headers = {
                ...headersOf(next(tick)),
                [HeadersKeys.CRON_SCHEDULED_TIME]: iso(tick),
              };
              const settle: Settle = ({ ack, error }) => ack ? resolve() : reject(error);
              handler(undefined, headers, settle, { id: iso(tick), redelivers: true });
            }),
        );

      /** Hands over the tick that was due at `due`, unless it is skipped or another replica has it. */
      const fire = async (due: number, upcoming?: number, settle?: Settle): Promise<boolean> => {
        if (running && protect) {
          context.logger.warn(
            { route: route.definition.id },
            "Skipped a cron tick: the last one still runs.",
          );
          return false;
        }
        const run = running = {};
        const end = (): void => {
          if (running === run) running = undefined;
        };
        let options: MessageOptions | undefined;
        try {
          // A host that waits for its tick is told of a failure at once.
          const retryUntil = settle ? 0 : upcoming ?? Infinity;
          // Other ticks may have fired while this one was being claimed.
          if (claimer && (!await claimer.claim(due, retryUntil) || fires >= maxFires)) {
            end();
            return false;
          }
        } catch (error) {
          // Nobody can tell whether another replica fired, so the tick fails instead of running twice.
          options = { error };
        }
        // A host may send its next tick once this one has settled, which can be before there is room.
        const onSettled: Settle | undefined = settle && ((settlement) => {
          end();
          return settle(settlement);
        });
        handler(undefined, headersOf(upcoming), onSettled, options).then(end);
        return true;
      };

      const host = hostOf(context);
      const { external = host.startedBy === "scheduled" || runtimeName() === "workers" } = merged;
      const isOpenAt = windowOf(merged);
      const listener = (tick: ScheduledTick): Promise<void> | undefined => {
        const { cron, scheduledTime = Date.now() } = tick;
        if (normalized(cron) !== normalized(expression)) return undefined;
        if (fires >= maxFires || !isOpenAt(scheduledTime)) return Promise.resolve();
        if (isDayEarly(expression, scheduledTime)) {
          context.logger.warn({ route: route.definition.id }, dayEarlyWarning(expression));
        }
        if (stored) return stored.storeGiven(scheduledTime);
        return new Promise((resolve, reject) => {
          const settle: Settle = ({ ack, error }) => ack ? resolve() : reject(error);
          fire(scheduledTime, next(scheduledTime), settle).then((fired) => fired || resolve());
        });
      };
      host.schedules.add(listener);
      const startedAt = Date.now();
      const caughtUp = stored && !external ? stored.storeUpTo(startedAt, false) : undefined;
      if (caughtUp) context.track(caughtUp);
      onReady();
      try {
        if (external) return await whenAborted(signal);
        if (caughtUp) await caughtUp;
        for (let tick = next(startedAt); tick !== undefined && fires < maxFires;) {
          const jitter = Math.floor(Math.random() * jitterMs);
          if (!await pauseUntil(tick + jitter, signal)) return;
          const due = tick;
          // Only `catchUp` makes up the ticks that passed while the machine slept. Jitter skips none.
          const reached = Math.max(tick, Date.now() - jitterMs);
          tick = next(reached);
          await (stored ? stored.storeUpTo(reached, true) : fire(due, tick));
          if (tick !== undefined && fires < maxFires) await claimer?.recover?.(tick);
        }
      } finally {
        host.schedules.delete(listener);
      }
    },
  };
}
