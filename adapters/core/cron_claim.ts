import type { CronOptions } from "../../src/engine/config.ts";
import type { CraftContext } from "../../src/engine/context.ts";
import type { Route } from "../../src/engine/contracts.ts";
import { requireName } from "../../src/engine/route.ts";

/** How long a tick stays claimed beyond its jitter: the most that replicas' clocks may differ. */
const CLAIM_MS = 10 * 60_000;

/** With a shared store, the function that takes a tick for this replica if no other has it. */
export function claimerOf(
  { state, contextId }: CraftContext,
  { definition }: Route,
  { everyReplica = false, jitterMs = 0 }: CronOptions,
): ((tick: number) => Promise<boolean>) | undefined {
  if (everyReplica || !state.shared) return undefined;
  requireName(definition, "cron() on a shared store");
  const ttlMs = Math.ceil(CLAIM_MS + jitterMs);
  return (tick) => state.acquire(`cron:${definition.id}`, String(tick), contextId, ttlMs);
}
