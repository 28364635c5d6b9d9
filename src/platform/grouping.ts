import type { FetchHandler } from "./fetch_handler.ts";
import { type Deferred, deferred } from "../values/maybe_promise.ts";
import { onNextTurn } from "./turn.ts";

/** Larger groups are no faster, and make their first request wait for more. */
const GROUP_SIZE = 8;

/**
 * Under load, handles the requests of one turn of the event loop in groups, in their order.
 * Alternating between socket work and the handler is slower: each displaces the other from the
 * processor's caches. It begins after a turn with several requests, and ends after a turn with one.
 */
export function inGroups(handler: FetchHandler): FetchHandler {
  // Without it the next turn is a timer away, which costs more than a group saves.
  if (!("setImmediate" in globalThis)) return handler;
  let arrivals = 0;
  let crowded = false;
  let group: Deferred<void> | undefined;

  const release = (): void => {
    group?.resolve();
    group = undefined;
  };
  const endTurn = (): void => {
    crowded = arrivals > 1;
    arrivals = 0;
    release();
  };

  return (request) => {
    if (arrivals++ === 0) onNextTurn(endTurn);
    if (!crowded) return handler(request);
    // A `then` for each request keeps its async context, where Deno holds its trace span.
    const answer = (group ??= deferred()).promise.then(() => handler(request));
    if (arrivals % GROUP_SIZE === 0) release();
    return answer;
  };
}
