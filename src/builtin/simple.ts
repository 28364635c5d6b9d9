import type { Source } from "../api/adapter.ts";
import type { Emitted } from "../dsl/body_types.ts";
import { emitAll, emitFailure } from "../engine/intake/emit_all.ts";

/**
 * A source of one value, or of each item of an array, iterable or async iterable, pulled only when
 * the route has room. A function is called at start, and its result is emitted in the same way.
 */
export function simple<Value>(producer: () => Value): Source<Emitted<Awaited<Value>>>;
/** A source of one value, or of each item of a sequence. Text and bytes are single values. */
export function simple<Value>(value: Value): Source<Emitted<Awaited<Value>>>;
export function simple(producer: unknown): Source {
  return {
    adapterId: "routecraft.adapter.simple",
    selfContained: true,
    async subscribe(_context, handler, { signal }, onReady) {
      onReady();
      let value: unknown;
      try {
        value = await (typeof producer === "function" ? producer() : producer);
      } catch (error) {
        return await emitFailure(error, handler);
      }
      await emitAll(value, handler, signal);
    },
  };
}
