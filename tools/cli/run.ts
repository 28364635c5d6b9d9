import { existsSync } from "node:fs";
import process from "node:process";
import type { CraftContext } from "../../src/api/context.ts";
import type { ParkedGroup } from "../../src/api/parked.ts";
import { show } from "../../src/errors.ts";
import { redactText } from "../../src/logging/redact.ts";
import { type Command, type Flags, UsageError } from "./command.ts";
import { showProgress, totalsLine } from "./progress.ts";
import { CONTEXT_FLAGS, setUp } from "./set_up.ts";
import { stopOnSignals } from "./signals.ts";

/** The command that lists this run's dead letters, spelled the way that `craft` was called. */
function listCommand({ state, env }: Flags): string {
  const quoted = (word: string): string =>
    /^[\w./:@=-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
  const launcher = process.env.CRAFT_COMMAND ??
    (process.env.npm_command === "exec" ? "npx craft" : "craft");
  const options = Object.entries({ state, env }).filter(([, value]) => value)
    .map(([name, value]) => ` --${name} ${quoted(redactText(String(value)))}`);
  return `${launcher} failed list${options.join("")}`;
}

function report(context: CraftContext, flags: Flags): void {
  const { totals, deadLetters: { added } } = context;
  console.error(totalsLine(totals));
  if (added > 0) {
    const kept = added === 1
      ? "1 failed message was kept. To see it"
      : `${added} failed messages were kept. To see them`;
    console.error(`${kept}: ${listCommand(flags)}`);
  } else if (totals.failed > 0 && !context.state.durable) {
    console.error("Failed messages were not kept, because this run's state is in memory.");
  }
  for (const route of context.getRoutes()) {
    const { id, named } = route.definition;
    const { notKept, droppedAll } = route.report();
    if (notKept > 0 && context.state.durable) {
      const failed = notKept === 1 ? "1 failed message was" : `${notKept} failed messages were`;
      const why = named
        ? `route ${show(id)} could not store it`
        : 'its route has no id. Add .id("...") before from()';
      console.error(`${failed} not kept, because ${why}.`);
    }
    for (const { stepId, operation, count } of droppedAll) {
      const step = `${operation}(), step ${stepId} of ${named ? show(id) : "a route with no id"},`;
      console.error(`${step} dropped every message that reached it (${count}).`);
    }
  }
}

/** The lines of the summary that say what is still parked. They are read before the store closes. */
function parkedAtStop(context: CraftContext): Promise<string[]> {
  const ids = context.getRoutes().flatMap(({ definition: { id, parks } }) => parks ? id : []);
  if (ids.length === 0) return Promise.resolve([]);
  const lineOf = ({ routeId, name, count, nextDueAt }: ParkedGroup): string => {
    const overdue = nextDueAt && Math.round((Date.now() - +nextDueAt) / 1000);
    const when = !nextDueAt
      ? ""
      : +nextDueAt > Date.now()
      ? `, the next due at ${nextDueAt.toISOString()}`
      : `, the oldest due for ${overdue} s`;
    return `Route ${show(routeId)} has ${count} parked at ${show(name)}${when}.`;
  };
  return new Promise((resolve) => {
    context.once("context:stopped", () => resolve([]));
    context.onStop(async () => {
      const groups = await context.parked.summary().catch(() => []);
      resolve(groups.filter(({ routeId }) => ids.includes(routeId)).map(lineOf));
    });
  });
}

export const PORT_FLAG = {
  "ui-port": { value: "PORT", help: "The console's port (default 4400)" },
};

export function consolePortOf({ "ui-port": port }: Flags): number | undefined {
  if (port === undefined) return undefined;
  if (/^\d{1,5}$/.test(String(port)) && Number(port) <= 65535) return Number(port);
  throw new UsageError(`--ui-port must be a number from 0 to 65535, but it is ${show(port)}.`);
}

export const RUN: Command = {
  operands: "<file-or-folder>",
  summary: "Run capabilities until their sources end, or until Ctrl-C",
  arity: [1, 1],
  flags: {
    ...CONTEXT_FLAGS,
    "fresh": { help: "Start resumable sources over" },
    "until-idle": { help: "End when no parked message is due, even if a source serves on" },
    "trace": { help: "Print each message's path" },
    "watch": { help: "Drain and reload when the capability changes" },
    "ui": { help: "Serve the web console, and stay until Ctrl-C" },
    ...PORT_FLAG,
  },
  // What a flag needs is loaded only with it, so that a plain run starts sooner.
  async run([target], flags) {
    const port = consolePortOf(flags);
    if (flags.watch && existsSync(target)) {
      const { watch } = await import("./watch.ts");
      return await watch(target, flags.env ? [String(flags.env)] : [".env", ".env.local"]);
    }
    const context = await setUp(target, flags, flags.fresh ? { fresh: true } : {});
    if (flags.trace) (await import("./trace.ts")).printTraces(context);
    stopOnSignals(context);
    const parked = parkedAtStop(context);
    const endProgress = showProgress(context);
    try {
      if (flags.ui || port !== undefined) {
        const { runWithConsole } = await import("./with_console.ts");
        await runWithConsole(context, port, () => report(context, flags));
      } else await context.run({ untilIdle: flags["until-idle"] === true });
    } finally {
      endProgress();
    }
    report(context, flags);
    for (const line of await parked) console.error(line);
    return context.totals.failed > 0 ? 1 : 0;
  },
};
