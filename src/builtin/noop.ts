import type { Destination } from "../api/adapter.ts";

/** What {@link noop} makes. */
export type NoopAdapter<Body = unknown> = Destination<Body, void>;

/** A destination that does nothing, beyond a line at the `trace` level. */
export function noop<Body = unknown>(): NoopAdapter<Body> {
  return {
    adapterId: "routecraft.adapter.noop",
    send: ({ context, id }) => context.logger.trace("noop() discarded exchange %s", id),
  };
}
