import type { CronOptions } from "../../src/api/config.ts";
import type { CraftContext } from "../../src/api/context.ts";
import type { Route } from "../../src/api/adapter.ts";
import { backoffAfter, pause, requireRouteId } from "../../src/kit/mod.ts";
import { messageOf } from "../../src/errors.ts";

/** How long a tick stays claimed beyond its jitter: the most that replicas' clocks may differ. */
const CLAIM_MS = 10 * 60_000;
const BACKOFF = { backoffMs: 100, exponential: true, maxBackoffMs: 5000, jitter: 0.2 };

/** Decides which of the processes that use one store fires a tick. */
export interface Claimer {
  /** Whether this process fires it. A store that fails is tried until the time `retryUntil`. */
  claim(tick: number, retryUntil: number): Promise<boolean>;
  /** After a claim that failed, asks the store until it answers or it is the time `until`. */
  recover?(until: number): Promise<void>;
}

/** What the cron source was given. */
export interface Running {
  context: CraftContext;
  route: Route;
  signal: AbortSignal;
  onReady(): void;
}

type Acquire = (key: string) => Promise<boolean>;

/** The claimer for the context's store, unless no other process can be using it. */
export function claimerOf(
  running: Running,
  expression: string,
  { everyReplica = false, jitterMs = 0 }: CronOptions,
): Claimer | undefined {
  const { context: { state, contextId }, route: { definition } } = running;
  if (everyReplica || !(state.shared || state.durable)) return undefined;
  if (state.shared) requireRouteId(definition, "cron() on a shared store");
  const space = definition.named ? `cron:${definition.id}` : `cron-unnamed:${expression}`;
  const ttlMs = Math.ceil(CLAIM_MS + jitterMs);
  const acquire: Acquire = (key) => state.acquire(space, key, contextId, ttlMs);
  return state.shared ? onServer(running, acquire) : onOneMachine(running, acquire);
}

/** Other replicas are expected, so a tick fires only with the store's word. */
function onServer({ context, route, signal, onReady }: Running, acquire: Acquire): Claimer {
  let failures = 0;
  const acquireBy = async (key: string, giveUpAt: number): Promise<boolean> => {
    for (;;) {
      try {
        const won = await acquire(key);
        if (failures > 0) onReady();
        failures = 0;
        return won;
      } catch (err) {
        const waitMs = backoffAfter(++failures, BACKOFF);
        if (giveUpAt === 0) throw err;
        if (failures === 1) {
          const message = `A cron tick waits for the state store: ${messageOf(err)}`;
          context.logger.warn({ err, route: route.definition.id }, message);
        }
        route.reportUnhealthy(err);
        if (Date.now() + waitMs >= giveUpAt || !await pause(waitMs, signal)) throw err;
      }
    }
  };
  return {
    // Much later, the claim of a replica that did fire the tick may have expired.
    claim: (tick, retryUntil) =>
      acquireBy(String(tick), Math.min(retryUntil, Date.now() + CLAIM_MS / 2)),
    async recover(until) {
      if (failures > 0 && !signal.aborted) await acquireBy("probe", until).catch(() => {});
    },
  };
}

/** A state file mostly has one process, so a tick fires unless another is known to have it. */
function onOneMachine({ context, route: { definition } }: Running, acquire: Acquire): Claimer {
  let hasWarned = false;
  const warnOnce = (message: string): void => {
    if (!hasWarned) context.logger.warn({ route: definition.id }, message);
    hasWarned = true;
  };
  return {
    async claim(tick) {
      try {
        if (await acquire(String(tick))) return true;
        if (definition.named) return false;
        // With no id, the other process may be running another route on the same schedule.
        warnOnce(
          "Another process on this state store fires the same cron schedule. If it runs this " +
            'route, name the route with .id("..."), and each tick will fire in only one of them.',
        );
      } catch (error) {
        if (!definition.named) return true;
        warnOnce(
          "A cron tick could not be claimed and fires anyway, so a second process on this state " +
            `store would fire it too: ${messageOf(error)}`,
        );
      }
      return true;
    },
  };
}
