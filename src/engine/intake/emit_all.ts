import type { Handler } from "../../api/adapter.ts";
import { isSequence } from "../../values/plain.ts";
import { isExchange } from "../exchange/exchange.ts";
import { type Offer, offerOf } from "./offer.ts";

/**
 * Hands `value` to a route: each item of a sequence, pulled only when there is room, or else the
 * value itself. A sequence that throws ends with one failed message.
 */
export async function emitAll(
  value: unknown,
  handler: Handler<unknown>,
  signal: AbortSignal,
): Promise<void> {
  // An exchange here is the result of a `handler` call that a source function happened to return.
  if (!isSequence(value)) return void (isExchange(value) || await handler(value));
  // Reading `signal.aborted` is a checked getter call, which shows at a million messages.
  const state = { stopped: signal.aborted };
  signal.addEventListener("abort", () => state.stopped = true, { once: true });
  if (state.stopped) return;
  const offer = offerOf(handler);
  try {
    if (Symbol.asyncIterator in value) {
      for await (const item of value) {
        const room = offer(item);
        if (room instanceof Promise) await room;
        if (state.stopped) return;
      }
    } else {
      const items = value[Symbol.iterator]();
      for (let room; (room = offerWhileRoom(items, offer, state));) await room;
      if (state.stopped) items.return?.();
    }
  } catch (error) {
    await emitFailure(error, handler);
  }
}

/** Offers items until one must wait for room, and returns that wait. */
function offerWhileRoom(
  items: Iterator<unknown>,
  offer: Offer,
  state: { stopped: boolean },
): Promise<unknown> | undefined {
  while (!state.stopped) {
    const { done, value } = items.next();
    if (done) break;
    const room = isExchange(value) ? undefined : offer(value);
    if (room instanceof Promise) return room;
  }
  return undefined;
}

/** Reports that a source could not produce its next message. With no body, nothing is stored. */
export async function emitFailure(error: unknown, handler: Handler<unknown>): Promise<void> {
  await handler(undefined, undefined, undefined, {
    error: error ?? new Error(`The source threw ${error}`),
    redelivers: true,
  });
}
