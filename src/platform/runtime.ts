import type process from "node:process";

/** The parts of Deno's global that the shims use. */
interface DenoGlobal {
  env: { get(name: string): string | undefined };
  permissions?: { querySync?(what: { name: "env"; variable: string }): { state: string } };
}

interface Globals {
  Deno?: DenoGlobal;
  Bun?: unknown;
  process?: typeof process;
  navigator?: { userAgent?: string };
}

export type RuntimeName = "deno" | "bun" | "node" | "workers" | "browser";

export const globals = globalThis as unknown as Globals;

export function runtimeName(): RuntimeName {
  if (globals.Deno) return "deno";
  if (globals.Bun) return "bun";
  if (globals.navigator?.userAgent === "Cloudflare-Workers") return "workers";
  return globals.process?.versions?.node ? "node" : "browser";
}

/** A Node built-in, loaded where bundlers do not see it. `undefined` if the runtime lacks it. */
export function builtin<Module>(name: `node:${string}`): Module | undefined {
  try {
    return globals.process?.getBuiltinModule?.(name) as Module | undefined;
  } catch {
    return undefined;
  }
}
