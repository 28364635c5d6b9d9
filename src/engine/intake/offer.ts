import type { Handler } from "../../api/adapter.ts";
import type { Exchange } from "../../api/exchange.ts";

/** A source's `handler` that gives no promise when there is room, so that a loop can skip its await. */
export type Offer<Body = unknown> = (
  ...given: Parameters<Handler<Body>>
) => Promise<Exchange> | Exchange;

const OFFER = Symbol();

/** The `handler` that a source is given. */
export function handlerOf(offer: Offer): Handler<unknown> {
  const handler: Handler<unknown> = (body, headers, settle, options) =>
    Promise.resolve(offer(body, headers, settle, options));
  return Object.assign(handler, { [OFFER]: offer });
}

/**
 * The form of `handler` that returns a promise only when the source must wait for room. Skipping
 * the other awaits makes a source of many small messages several times faster.
 *
 * ```ts ignore
 * const offer = offerOf(handler);
 * for (const row of rows) {
 *   const room = offer(row);
 *   if (room instanceof Promise) await room;
 * }
 * ```
 */
export function offerOf<Body>(handler: Handler<Body>): Offer<Body> {
  return (handler as { [OFFER]?: Offer<Body> })[OFFER] ?? handler;
}
