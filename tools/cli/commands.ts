import { CHECK } from "./check.ts";
import type { Command } from "./command.ts";
import { FAILED_COMMANDS } from "./failed.ts";
import { GRAPH } from "./graph.ts";
import { INIT } from "./init.ts";
import { PARKED_COMMANDS } from "./parked.ts";
import { RUN } from "./run.ts";
import { UI } from "./ui.ts";

export const COMMANDS: Record<string, Command> = {
  run: RUN,
  init: INIT,
  check: CHECK,
  graph: GRAPH,
  ui: UI,
  ...FAILED_COMMANDS,
  ...PARKED_COMMANDS,
};
