import { Cron } from "croner";
import type { MergedOptions } from "../../src/api/adapter.ts";
import type { CronOptions } from "../../src/api/config.ts";
import type { CraftContext } from "../../src/api/context.ts";
import { show } from "../../src/errors.ts";
import { badOption } from "../../src/kit/mod.ts";
import { globals } from "../../src/platform/runtime.ts";

const OWNER = "registerDenoCron()";
const DAYS = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"];
const NAMED: Record<string, string> = {
  "@yearly": "0 0 1 1 *",
  "@annually": "0 0 1 1 *",
  "@monthly": "0 0 1 * *",
  "@weekly": "0 0 * * 0",
  "@daily": "0 0 * * *",
  "@midnight": "0 0 * * *",
  "@hourly": "0 * * * *",
};

type DenoCron = (name: string, schedule: string, handler: () => Promise<void>) => unknown;

/** The expression with its weekdays as names. `Deno.cron` counts Sunday as 1, and `cron()` as 0. */
function forDeno(expression: string): string {
  const fields = (NAMED[expression.trim().toLowerCase()] ?? expression).trim().split(/\s+/);
  if (fields.length !== 5 || /[#L+]/i.test(fields[4])) {
    const problem = `Deno.cron cannot run ${show(expression)}`;
    throw badOption(OWNER, problem, "Use five fields, with no seconds, and plain weekdays.");
  }
  if (fields[4] === "*") return fields.join(" ");
  const runs = new Cron(`0 0 * * ${fields[4]}`, { timezone: "UTC" }).nextRuns(7);
  const days = DAYS.filter((_, day) => runs.some((run) => run.getUTCDay() === day));
  return [...fields.slice(0, 4), days.join()].join(" ");
}

/**
 * Has `Deno.cron` fire the context's `cron()` routes, and run its parked messages once a minute.
 * Call it at the top level of the module, with `cron: { external: true }` in the configuration.
 */
export function registerDenoCron(context: CraftContext): void {
  const { cron } = (globals.Deno ?? {}) as { cron?: DenoCron };
  if (!cron) {
    const suggestion =
      'Run on Deno with --unstable-cron, or add "cron" to "unstable" in deno.json.';
    throw badOption(OWNER, "this runtime has no Deno.cron", suggestion);
  }
  const schedules = new Map<string, string>();
  for (const { definition: { source, parks } } of context.getRoutes()) {
    if (parks) schedules.set("* * * * *", "* * * * *");
    if (source.adapterId !== "routecraft.adapter.cron") continue;
    const { external, timezone = "UTC" } = (source as unknown as MergedOptions<CronOptions>)
      .mergedOptions(context);
    if (!external) {
      const suggestion = "Add cron: { external: true } to the configuration.";
      throw badOption(OWNER, "cron() would also fire by its own timer", suggestion);
    }
    if (!/^(Etc\/)?(UTC|GMT)$/i.test(timezone)) {
      const problem = `Deno.cron knows only UTC, but a route's timezone is ${show(timezone)}`;
      throw badOption(OWNER, problem, "Write that schedule in UTC.");
    }
    schedules.set(
      source.address!.trim().replace(/\s+/g, " ").toUpperCase(),
      forDeno(source.address!),
    );
  }
  for (const [at, [expression, translated]] of [...schedules].entries()) {
    cron(`waycraft ${at + 1}`, translated, () => {
      const scheduledTime = Math.floor(Date.now() / 60_000) * 60_000;
      return context.scheduled({ cron: expression, scheduledTime });
    });
  }
}
