import type { CraftContext } from "../../src/api/context.ts";
import type { Route } from "../../src/api/adapter.ts";
import { fieldOf, messageOf } from "../../src/errors.ts";
import { backoffAfter, pause } from "../../src/kit/mod.ts";
import { isNewerFormat } from "../../src/state/codec.ts";

const BACKOFF = { backoffMs: 100, exponential: true, maxBackoffMs: 5000, jitter: 0.2 };

/** Only a wrong option and a newer stored format stay as they are, however long one waits. */
function isPermanent(error: unknown): boolean {
  const code = fieldOf(error, "code");
  return code === "RC5003" ||
    isNewerFormat(error);
}

/**
 * Gives the function through which a relay calls its storage. Once a call has worked, one that
 * fails is made again until it works or the relay stops, and the route is unhealthy meanwhile.
 */
export function storageRetrier(
  context: CraftContext,
  route: Route,
  signal: AbortSignal,
  onReady: () => void,
): <T>(call: () => Promise<T>) => Promise<T> {
  let wasReady = false;
  return async (call) => {
    for (let failures = 1;; failures++) {
      try {
        const result = await call();
        wasReady = true;
        onReady();
        return result;
      } catch (err) {
        if (!wasReady || signal.aborted || isPermanent(err)) throw err;
        const waitMs = backoffAfter(failures, BACKOFF, err);
        context.logger.warn(
          { err, route: route.definition.id },
          `The outbox failed, and is tried again in ${waitMs} ms: ${messageOf(err)}`,
        );
        route.reportUnhealthy(err);
        await pause(waitMs, signal);
      }
    }
  };
}
