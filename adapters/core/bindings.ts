import { type CraftContext, hostOf } from "../../src/engine/context.ts";
import { type Exchange, isExchange } from "../../src/engine/exchange.ts";
import { RoutecraftError } from "../../src/errors.ts";

/**
 * A Worker's `env`: the second argument of the latest `context.fetch()` or `context.scheduled()`.
 * Steps pass their exchange, and plugins their context. Throws RC5014 if there was none.
 */
export function getBindings<Bindings = Record<string, unknown>>(
  from: Exchange | CraftContext,
): Bindings {
  const { bindings } = hostOf(isExchange(from) ? from.context : from);
  if (bindings) return bindings as Bindings;
  throw new RoutecraftError("RC5014", "getBindings() found no bindings.", {
    suggestion: "Run as a Worker, or pass them: context.fetch(request, bindings).",
  });
}
