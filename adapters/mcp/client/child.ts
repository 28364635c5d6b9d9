import type childProcess from "node:child_process";
import { fieldOf, messageOf, RoutecraftError, show } from "../../../src/errors.ts";
import { readEnv } from "../../../src/platform/env.ts";
import { builtin, globals, runtimeName } from "../../../src/platform/runtime.ts";
import { finishesWithin } from "../../../src/resilience/sleep.ts";
import { deferred } from "../../../src/values/maybe_promise.ts";
import type { McpStdioClientConfig } from "./options.ts";

/** What a program needs to run at all. The rest of the environment holds this process's secrets. */
const INHERITED = [
  ...["PATH", "HOME", "USER", "LOGNAME", "SHELL", "TERM", "LANG", "TMPDIR"],
  ...["PATHEXT", "COMSPEC", "SYSTEMROOT", "APPDATA", "LOCALAPPDATA", "USERPROFILE", "TEMP"],
];
/** How long a child gets after its input closes, and again after SIGTERM. */
const PATIENCE_MS = 2000;
/** How long what it wrote last may take to arrive after its exit. */
const LAST_OUTPUT_MS = 250;

/** A running server. */
export interface Child {
  process: childProcess.ChildProcessWithoutNullStreams;
  /** Resolves with how it ended, such as `exited with code 1`, once all that it started is gone too. */
  ended: Promise<string>;
  /** Asks it to end, ever more firmly, and is done within `withinMs`. */
  end(withinMs: number): Promise<void>;
}

/** Starts a server in a process group of its own, so that what a launcher such as `npx` starts ends with it. */
export function startChild({ command, args = [], env, cwd }: McpStdioClientConfig): Child {
  const spawn = runtimeName() !== "workers" &&
    builtin<typeof childProcess>("node:child_process")?.spawn;
  if (!spawn) {
    throw new RoutecraftError("RC5003", `This runtime cannot start ${show(command)}.`, {
      suggestion: "Run the server elsewhere, and give its url.",
    });
  }
  const host = globals.process!;
  const hasGroups = host.platform !== "win32";
  const variables = Object.entries({
    ...Object.fromEntries(INHERITED.map((name) => [name, readEnv(name)])),
    ...env,
  }).filter(([, value]) => value !== undefined);
  const child = spawn(command, args, {
    cwd,
    env: Object.fromEntries(variables),
    detached: hasGroups,
    windowsHide: true,
  });

  const signal = (name: "SIGTERM" | "SIGKILL"): void => {
    // A command that could not be run has no process to signal.
    if (!child.pid) return;
    try {
      if (hasGroups) host.kill(-child.pid, name);
      else child.kill(name);
    } catch {
      // The group is gone, or Deno may signal only the child itself.
      child.kill(name);
    }
  };
  const kill = (): void => signal("SIGKILL");
  host.on("exit", kill);
  const exit = deferred<string>();
  const closed = new Promise((resolve) => child.once("close", resolve));
  child.once("exit", (code, name) => {
    exit.resolve(name ? `was ended by ${name}` : `exited with code ${code}`);
  });
  child.on("error", (error) => {
    const isMissing = fieldOf(error, "code") === "ENOENT";
    const missing = cwd ? `${show(command)} or the folder ${show(cwd)}` : show(command);
    exit.resolve(`could not be run: ${isMissing ? `${missing} was not found` : messageOf(error)}`);
  });
  // Its exit tells of a broken pipe.
  child.stdin?.on("error", () => {});

  const ended = exit.promise.then(async (how) => {
    kill();
    host.off("exit", kill);
    await finishesWithin(closed, LAST_OUTPUT_MS);
    for (const stream of [child.stdin, child.stdout, child.stderr]) stream?.destroy();
    return how;
  });
  return {
    process: child,
    ended,
    async end(withinMs) {
      const patience = Math.min(PATIENCE_MS, withinMs / 4);
      child.stdin?.end();
      if (!await finishesWithin(exit.promise, patience)) signal("SIGTERM");
      if (!await finishesWithin(exit.promise, patience)) kill();
      await ended;
    },
  };
}
