import { closeSync, mkdirSync, openSync, writeSync } from "node:fs";
import { dirname } from "node:path";
import process from "node:process";
import type { CraftConfig } from "../../src/api/config.ts";
import type { CraftContext } from "../../src/api/context.ts";
import { context } from "../../mod.ts";
import { messageOf, show } from "../../src/errors.ts";
import { jsonLine } from "../../src/logging/format.ts";
import { LEVELS, type LogSink } from "../../src/logging/logger.ts";
import { EXPORTS } from "../triage/exports.ts";
import { type Flag, type Flags, UsageError } from "./command.ts";
import { DEFAULT_STATE_PATH, stateAt } from "./default_state.ts";
import { loadEnvFiles } from "./env_files.ts";
import { asExported, loadFolderConfig, loadProject, type Project } from "./load.ts";

export const STATE_FLAGS: Record<string, Flag> = {
  env: { value: "FILE", help: "Load this file, in place of .env and .env.local" },
  state: {
    value: "PATH|URL",
    help: `A file, or a redis:// or postgres:// URL, for state (default ${DEFAULT_STATE_PATH})`,
  },
};

export const CONTEXT_FLAGS: Record<string, Flag> = {
  ...STATE_FLAGS,
  "log-level": { value: "LEVEL", help: LEVELS.join(", ") },
  "log-file": { value: "FILE", help: "Append the log to this file, as JSON lines" },
};

function fileSink(path: string): LogSink {
  let file: number;
  try {
    mkdirSync(dirname(path), { recursive: true });
    file = openSync(path, "a");
  } catch (error) {
    throw new UsageError(`Cannot write the --log-file ${path}: ${messageOf(error)}`);
  }
  process.once("exit", () => closeSync(file));
  return Object.fromEntries(LEVELS.map((level) => [
    level,
    (fields: Record<string, unknown>, message = "") =>
      writeSync(file, `${jsonLine(level, fields, message)}\n`),
  ])) as unknown as LogSink;
}

/** The context for a call: the environment, then the capability at `target` if any, then the flags. */
export async function setUp(
  target: string | undefined,
  flags: Flags,
  extra: CraftConfig = {},
  busWillDo = false,
): Promise<CraftContext> {
  const { env, state, "log-level": level, "log-file": logFile } = flags as Record<
    string,
    string | undefined
  >;
  if (level && !LEVELS.some((known) => known === level)) {
    throw new UsageError(
      `--log-level must be one of ${LEVELS.join(", ")}, but it is ${show(level)}.`,
    );
  }
  // The variable outranks the configuration, and the flag outranks both.
  if (level) process.env.LOG_LEVEL = level;
  await loadEnvFiles(env);
  const { routes, config, context: exported, exports }: Project = target === undefined
    ? { routes: [], config: state ? {} : { state: (await loadFolderConfig()).state } }
    : await loadProject(target, busWillDo);
  exported?.setStore(EXPORTS, exports);
  if (exported) return asExported(exported, flags);

  const builder = context().with(config).with(extra).routes(routes).store(EXPORTS, exports);
  if (logFile) {
    builder.with({ log: { logger: fileSink(logFile), level: config.log?.level ?? "info" } });
  }
  if (state || !config.state) {
    builder.with({
      state: await stateAt(state ?? DEFAULT_STATE_PATH, (message) => built.logger.warn(message)),
    });
  }
  const built = builder.build();
  return built;
}
