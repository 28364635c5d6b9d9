import { globals } from "./runtime.ts";

/** An environment variable. On Deno without permission it is unset, and nothing prompts. */
export function readEnv(name: string): string | undefined {
  const { Deno } = globals;
  if (!Deno) return globals.process?.env?.[name];
  const state = Deno.permissions?.querySync?.({ name: "env", variable: name }).state ?? "granted";
  return state === "granted" ? Deno.env.get(name) : undefined;
}

/** `LOG_` and this name, or else `CRAFT_LOG_` and this name. An empty variable counts as unset. */
export function readLogSetting(name: "LEVEL" | "FILE" | "REDACT"): string | undefined {
  return readEnv(`LOG_${name}`)?.trim() || readEnv(`CRAFT_LOG_${name}`)?.trim() || undefined;
}
