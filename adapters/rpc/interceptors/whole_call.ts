import { abortable } from "../../../src/kit/mod.ts";
import { deferred } from "../../../src/values/maybe_promise.ts";
import type { Call, Next, Reply } from "./connect_types.ts";

/** How a stream ended: with an error, or else at its end or because its reader had enough. */
export type Failure = { error: unknown } | undefined;

/**
 * The same items, until `signal` aborts. `onEnd` is called once, even if nobody reads on, with the
 * promise that the source has closed.
 */
export function observed<Item>(
  source: AsyncIterable<Item>,
  signal: AbortSignal,
  onEnd: (failure: Failure, closed: Promise<unknown>) => void,
): AsyncIterableIterator<Item> {
  const items = source[Symbol.asyncIterator]();
  let closed: Promise<unknown> | undefined;
  const end = (failure: Failure): Promise<unknown> => {
    if (closed) return closed;
    signal.removeEventListener("abort", abort);
    closed = Promise.resolve().then(() => items.return?.());
    closed.catch(() => {});
    onEnd(failure, closed);
    return closed;
  };
  const abort = (): void => void end({ error: signal.reason });
  if (signal.aborted) abort();
  else signal.addEventListener("abort", abort, { once: true });

  const stream: AsyncIterableIterator<Item> = {
    [Symbol.asyncIterator]: () => stream,
    async next() {
      try {
        signal.throwIfAborted();
        const result = await abortable(items.next(), signal);
        if (result.done) end(undefined);
        return result;
      } catch (error) {
        end({ error });
        throw error;
      }
    },
    return(value) {
      end(undefined);
      return Promise.resolve({ done: true, value });
    },
  };
  return stream;
}

/**
 * Makes a call under a policy that wraps one promise. For a stream, that promise lasts until the
 * stream's end, while the reply is given as soon as it opens.
 */
export function wholeCall(
  next: Next,
  call: Call,
  policy: (run: (call: Call) => Promise<unknown>) => Promise<unknown>,
): Promise<Reply> {
  if (!call.stream) return policy(next) as Promise<Reply>;
  const opened = deferred<Reply>();
  const outcome = policy(async (call) => {
    const reply = await next(call) as Reply & { stream: true };
    const ended = deferred();
    const items = observed(reply.message, call.signal, (failure) => {
      if (failure) ended.reject(failure.error);
      else ended.resolve();
    });
    opened.resolve({ ...reply, message: withOutcome(items) });
    return await ended.promise;
  });
  // The policy may have put its own error in place of the stream's.
  async function* withOutcome<Item>(items: AsyncIterable<Item>): AsyncGenerator<Item> {
    try {
      yield* items;
    } catch (error) {
      throw await outcome.then(() => error, (replaced) => replaced);
    }
  }
  outcome.catch(opened.reject);
  return opened.promise;
}

/** Opens a stream and reads its first item, so that a failure to start is the call's own. */
export async function primed(next: Next, call: Call): Promise<Reply> {
  const reply = await next(call);
  if (!reply.stream) return reply;
  const items = reply.message[Symbol.asyncIterator]();
  const first = await items.next();
  async function* all(): AsyncGenerator<typeof first.value> {
    try {
      for (let each = first; !each.done; each = await items.next()) yield each.value;
    } finally {
      await items.return?.();
    }
  }
  return { ...reply, message: all() };
}
