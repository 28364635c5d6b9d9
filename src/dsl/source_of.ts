import type { CallableSource, Source } from "../api/adapter.ts";
import { emitAll } from "../engine/intake/emit_all.ts";
import { show } from "../errors.ts";
import { badOption } from "../options.ts";
import { after } from "../values/maybe_promise.ts";

/** What `from()` was given, as a source. */
export function sourceOf(given: unknown): Source {
  if (typeof given === "function") return fromFunction(given as CallableSource);
  const source = given as Source | undefined;
  source?.checkRole?.("source");
  if (typeof source?.subscribe === "function") return source;
  throw badOption(
    "from()",
    `expected a function or an adapter with subscribe(), but got ${
      source?.adapterId ?? show(given)
    }`,
    "To emit a value, wrap it in simple().",
  );
}

function fromFunction(produce: CallableSource): Source {
  const subscribe: CallableSource = (context, handler, abort, onReady, route) =>
    after(produce(context, handler, abort, onReady, route) as unknown, (value) => {
      if (value !== undefined) return emitAll(value, handler, abort.signal);
    });
  return { subscribe, signalsReady: produce.length >= 4 };
}
