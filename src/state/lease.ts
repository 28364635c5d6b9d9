import { sleep } from "../resilience/sleep.ts";
import type { StateStore } from "./store.ts";

const TTL_MS = 6000;
const RENEW_MS = 2000;
const LONGEST_POLL_MS = 250;

/**
 * Waits for a lease, and renews it until the returned function gives it back. The lease of a holder
 * that died lapses within 6 seconds. Resolves with `undefined` if a live holder keeps it for
 * `patienceMs`. `onLost` is called if another holder took it while this process was held up.
 *
 * ```ts ignore
 * const release = await holdLease(context.state, "feeds", route.definition.id, 0, { signal });
 * if (release) await readFeed().finally(release);
 * ```
 */
export async function holdLease(
  store: StateStore,
  space: string,
  key: string,
  patienceMs: number,
  caller: { readonly signal?: AbortSignal; onLost?(): void },
): Promise<(() => Promise<void>) | undefined> {
  const owner = crypto.randomUUID();
  const giveUpAt = Date.now() + patienceMs;
  for (let pollMs = 10; !await store.acquire(space, key, owner, TTL_MS); pollMs *= 2) {
    if (Date.now() >= giveUpAt) return undefined;
    await sleep(Math.min(pollMs, LONGEST_POLL_MS), caller.signal);
  }
  let renewal: Promise<unknown> | undefined;
  const timer = setInterval(() => {
    renewal ??= store.acquire(space, key, owner, TTL_MS)
      .then((isHeld) => isHeld || caller.onLost?.())
      // A renewal that fails only lets the lease lapse, which holders must survive anyway.
      .catch(() => {}).finally(() => renewal = undefined);
  }, RENEW_MS);
  return async () => {
    clearInterval(timer);
    // A renewal that arrived after the release would take the lease again.
    if (renewal) await renewal;
    await store.release(space, key, owner);
  };
}
