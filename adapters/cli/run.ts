import process from "node:process";
import { redactText } from "../../src/logging/redact.ts";
import type { Command, Flags } from "./command.ts";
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

export const RUN: Command = {
  operands: "<file-or-folder>",
  summary: "Run capabilities until their sources end, or until Ctrl-C",
  arity: [1, 1],
  flags: { ...CONTEXT_FLAGS, fresh: { help: "Start resumable sources over" } },
  async run([target], flags) {
    const context = await setUp(target, flags, flags.fresh ? { fresh: true } : {});
    stopOnSignals(context);
    const endProgress = showProgress(context);
    const totals = await context.run().finally(endProgress);
    console.error(totalsLine(totals));
    const { added } = context.deadLetters;
    if (added > 0) {
      const kept = added === 1
        ? "1 failed message was kept. To see it"
        : `${added} failed messages were kept. To see them`;
      console.error(`${kept}: ${listCommand(flags)}`);
    } else if (totals.failed > 0 && !context.state.durable) {
      console.error("Failed messages were not kept, because this run's state is in memory.");
    }
    return totals.failed > 0 ? 1 : 0;
  },
};
