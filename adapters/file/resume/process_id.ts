import type * as Os from "node:os";
import { fieldOf } from "../../../src/errors.ts";
import { fs } from "../../../src/platform/files.ts";
import { builtin, globals } from "../../../src/platform/runtime.ts";

/** A process, as another on the same machine can look it up. */
export interface ProcessId {
  /** The host, and on Linux the container: where `pid` has its meaning. */
  machine: string;
  pid: number;
}

/** Asks without a prompt. Other runtimes than Deno have nothing to ask. */
function isAllowed(name: "run" | "sys"): boolean {
  const permissions = globals.Deno?.permissions as
    | { querySync?(what: { name: string }): { state: string } }
    | undefined;
  return !globals.Deno || permissions?.querySync?.({ name }).state === "granted";
}

/** `undefined` if this process may not look at others, or cannot tell which container it is in. */
export function thisProcess(): ProcessId | undefined {
  if (!isAllowed("run") || !isAllowed("sys")) return undefined;
  try {
    const { pid, platform } = globals.process!;
    const container = platform === "linux" ? fs().readlinkSync("/proc/self/ns/pid") : "";
    return { machine: `${builtin<typeof Os>("node:os")!.hostname()} ${container}`, pid };
  } catch {
    return undefined;
  }
}

/** Whether a process is known to have ended. Of one on another machine, nothing is known. */
export function hasEnded({ machine, pid }: ProcessId): boolean {
  if (machine !== thisProcess()?.machine) return false;
  try {
    // Signal 0 sends nothing, and only looks the process up.
    globals.process!.kill(pid, 0);
    return false;
  } catch (error) {
    return fieldOf(error, "code") === "ESRCH";
  }
}
