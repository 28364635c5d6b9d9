import type { CraftContext } from "../../src/api/context.ts";
import type { Exchange } from "../../src/api/exchange.ts";
import { hostOf } from "../../src/kit/mod.ts";
import { readEnv } from "../../src/platform/env.ts";

/**
 * A Worker's `env`: the second argument of the latest `context.fetch()` or `context.scheduled()`.
 * Where there was none it reads environment variables, so that one file runs everywhere. Steps pass
 * their exchange, and plugins their context.
 */
export function getBindings<Bindings = Record<string, unknown>>(
  from: Exchange | CraftContext,
): Bindings {
  const { bindings } = hostOf("context" in from ? from.context : from);
  const get = (_: object, name: string | symbol): string | undefined =>
    typeof name === "string" ? readEnv(name) : undefined;
  return (bindings ?? new Proxy({}, { get })) as Bindings;
}
