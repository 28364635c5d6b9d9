import type { Source } from "../../src/api/adapter.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { pause } from "../../src/kit/mod.ts";
import { pauseUntil } from "../../src/resilience/sleep.ts";
import { formatTime } from "./time_pattern.ts";
import * as is from "../../src/options.ts";

/** The options of {@link timer}. */
export interface TimerOptions {
  /** The time between the end of one run and the start of the next. Default 1000. */
  intervalMs?: number;
  /** The wait before the first run. Default 0. */
  delayMs?: number;
  /** How many runs to make before ending. Default: without end. */
  repeatCount?: number;
  /** Counts the interval from start to start. Ticks that a slow run covers are skipped. */
  fixedRate?: boolean;
  /** Runs once a day at this local time, `HH:mm:ss` or `HH:mm`, in place of the interval. */
  exactTime?: string;
  /** The format of the headers' times, from `yyyy MM dd HH mm ss SSS`. Default: ISO 8601. */
  timePattern?: string;
  /** The most that each run is delayed at random. Default 0. */
  jitterMs?: number;
}

const TIME_OF_DAY = /^([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d)?$/;
const DAY_MS = 86_400_000;

/** The first time after `epochMs` that the local clock shows `exactTime`. */
function nextDaily(exactTime: string, epochMs: number): number {
  const [hours, minutes, seconds = 0] = exactTime.split(":").map(Number);
  const from = new Date(epochMs);
  for (let days = 0;; days++) {
    const time = new Date(
      from.getFullYear(),
      from.getMonth(),
      from.getDate() + days,
      hours,
      minutes,
      seconds,
    );
    if (time.getTime() > epochMs) return time.getTime();
  }
}

/** A source that fires at an interval, or daily. The body is `undefined`. */
export function timer(options: TimerOptions = {}): Source<undefined> {
  is.checkOptions("timer()", options, {
    intervalMs: is.nonNegative,
    delayMs: is.nonNegative,
    repeatCount: is.countOrZero,
    fixedRate: is.flag,
    exactTime: ['a time of day such as "09:30:00"', (value) => TIME_OF_DAY.test(String(value))],
    timePattern: is.text,
    jitterMs: is.nonNegative,
  });
  const { intervalMs = 1000, delayMs = 0, repeatCount = Infinity, jitterMs = 0 } = options;
  const { fixedRate, exactTime, timePattern } = options;
  const format = (epochMs: number): string =>
    timePattern ? formatTime(new Date(epochMs), timePattern) : new Date(epochMs).toISOString();
  const following = (dueAt: number): number => {
    const now = Date.now();
    if (exactTime) return nextDaily(exactTime, Math.max(now, dueAt));
    if (!fixedRate || intervalMs === 0) return now + intervalMs;
    // Never further off than one interval, whichever way the clock was set.
    const sinceTick = (((now - dueAt) % intervalMs) + intervalMs) % intervalMs;
    const early = now < dueAt && dueAt - now < intervalMs;
    return early ? dueAt + intervalMs : now + intervalMs - sinceTick;
  };

  return {
    adapterId: "routecraft.adapter.timer",
    selfContained: true,
    endless: repeatCount === Infinity,
    async subscribe(_context, handler, { signal }, onReady) {
      onReady();
      let dueAt = exactTime ? nextDaily(exactTime, Date.now() + delayMs - 1) : Date.now() + delayMs;
      for (let counter = 1; counter <= repeatCount; counter++) {
        const fireAt = dueAt + Math.floor(Math.random() * jitterMs);
        if (exactTime) await pauseUntil(fireAt, signal);
        else if (fireAt > Date.now()) await pause(fireAt - Date.now(), signal);
        if (signal.aborted) return;
        await handler(undefined, {
          [HeadersKeys.TIMER_TIME]: format(dueAt),
          [HeadersKeys.TIMER_FIRED_TIME]: format(Date.now()),
          [HeadersKeys.TIMER_PERIOD_MS]: exactTime ? DAY_MS : intervalMs,
          [HeadersKeys.TIMER_COUNTER]: counter,
          [HeadersKeys.TIMER_NEXT_RUN]: counter < repeatCount
            ? format(following(dueAt))
            : undefined,
        });
        dueAt = following(dueAt);
      }
    },
  };
}
