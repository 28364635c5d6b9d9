import { isSequence } from "../values/plain.ts";
import type { Handler } from "./contracts.ts";
import { isExchange } from "./exchange.ts";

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
  let stopped = signal.aborted;
  signal.addEventListener("abort", () => stopped = true, { once: true });
  if (stopped) return;
  try {
    if (Symbol.asyncIterator in value) {
      for await (const item of value) {
        await handler(item);
        if (stopped) return;
      }
    } else {
      for (const item of value) {
        if (!isExchange(item)) await handler(item);
        if (stopped) return;
      }
    }
  } catch (error) {
    await emitFailure(error, handler);
  }
}

/** Reports that a source could not produce its next message. With no body, nothing is stored. */
export async function emitFailure(error: unknown, handler: Handler<unknown>): Promise<void> {
  await handler(undefined, undefined, undefined, {
    error: error ?? new Error(`The source threw ${error}`),
    redelivers: true,
  });
}
