import { openConsole } from "../console/plugin.ts";
import type { Command } from "./command.ts";
import { consolePortOf, PORT_FLAG } from "./run.ts";
import { CONTEXT_FLAGS } from "./set_up.ts";
import { stopOnSignals } from "./signals.ts";
import { using } from "./stored.ts";

export const UI: Command = {
  operands: "<file-or-folder>",
  summary: "Open the web console on the stored messages, starting no source",
  arity: [1, 1],
  flags: { ...PORT_FLAG, ...CONTEXT_FLAGS },
  run: ([target], flags) =>
    using(target, flags, async (context) => {
      const stopped = new Promise((resolve) => context.once("context:stopped", resolve));
      const url = await openConsole(context, { port: consolePortOf(flags) }, "--ui-port", true);
      stopOnSignals(context);
      console.error(`The console is at ${url} until Ctrl-C. No source is started.`);
      await stopped;
      return 0;
    }),
};
