import { Cron } from "croner";
import type { CronOptions } from "../../src/api/config.ts";
import { messageOf, show } from "../../src/errors.ts";
import { badOption } from "../../src/kit/mod.ts";

/** The first tick after a time, or `undefined` when the schedule has ended. All in epoch ms. */
export type Schedule = (afterMs: number) => number | undefined;

/** Throws RC5003 for an expression, a zone or a date that cannot work. */
export function scheduleOf(
  expression: string,
  { timezone, startAt, stopAt }: CronOptions,
): Schedule {
  try {
    new Intl.DateTimeFormat("en", { timeZone: timezone });
  } catch {
    throw badOption(
      "cron()",
      `${show(timezone)} is not a time zone`,
      'Use an IANA name such as "Europe/Paris".',
    );
  }
  const first = instantOf("startAt", startAt, timezone) ?? -Infinity;
  const end = instantOf("stopAt", stopAt, timezone) ?? Infinity;
  let cron: Cron;
  try {
    cron = new Cron(expression, { timezone });
    if (!cron.nextRun(new Date(0))) throw new Error("no date ever matches it");
  } catch (error) {
    throw badOption(
      "cron()",
      `${show(expression)} is not a schedule: ${messageOf(error).replace(/\.$/, "")}`,
      'Give five or six fields, such as "*/5 * * * *", or a name such as "@daily".',
    );
  }
  return (afterMs) => {
    const tick = cron.nextRun(new Date(Math.max(afterMs, first - 1)))?.getTime();
    return tick !== undefined && tick < end ? tick : undefined;
  };
}

/** Tells whether a time, in epoch ms, is from `startAt` on and before `stopAt`. */
export function windowOf({ timezone, startAt, stopAt }: CronOptions): (ms: number) => boolean {
  const first = instantOf("startAt", startAt, timezone) ?? -Infinity;
  const end = instantOf("stopAt", stopAt, timezone) ?? Infinity;
  return (ms) => ms >= first && ms < end;
}

function instantOf(
  name: string,
  given: Date | string | undefined,
  timezone?: string,
): number | undefined {
  if (given === undefined) return undefined;
  try {
    const text = typeof given === "string" && !given.includes(":") ? `${given}T00:00:00` : given;
    // Given a date for a pattern, croner reads it in the zone.
    const time = typeof text === "string"
      ? new Cron(text, { timezone }).getOnce()!.getTime()
      : text.getTime();
    if (!Number.isNaN(time)) return time;
  } catch {
    // Refused below, in this project's words.
  }
  throw badOption("cron()", `${name} must be a Date or an ISO 8601 date, but it is ${show(given)}`);
}

/** Whether a platform fired on a weekday that the expression lacks, though it has the next one. */
export function isDayEarly(expression: string, firedAt: number): boolean {
  const [, , day, , weekdays, ...more] = expression.trim().split(/\s+/);
  if (day !== "*" || more.length > 0 || !/^[\d,-]+$/.test(weekdays ?? "")) return false;
  const days = new Cron(`0 0 * * ${weekdays}`, { timezone: "UTC" }).nextRuns(7).map((run) =>
    run.getUTCDay()
  );
  const today = new Date(firedAt).getUTCDay();
  return !days.includes(today) && days.includes((today + 1) % 7);
}

export function dayEarlyWarning(expression: string): string {
  return `cron(${
    show(expression)
  }) was fired a day early: Deno.cron and Workers count Sunday as 1, ` +
    "and cron() as 0. Write weekdays as names, such as MON-FRI, or on Deno use registerDenoCron().";
}
