import { sleep } from "../resilience/sleep.ts";
import type { StateStore } from "./store.ts";

const TTL_MS = 6000;
const RENEW_MS = 2000;
const LONGEST_POLL_MS = 250;

/**
 * Waits for a lease, and renews it until the returned function gives it back. A holder that died
 * is waited out. Resolves with `undefined` if a live one keeps it for `patienceMs`.
 */
export async function holdLease(
  store: StateStore,
  space: string,
  key: string,
  patienceMs: number,
  caller: { readonly signal?: AbortSignal },
): Promise<(() => Promise<void>) | undefined> {
  const owner = crypto.randomUUID();
  const giveUpAt = Date.now() + patienceMs;
  for (let pollMs = 10; !await store.acquire(space, key, owner, TTL_MS); pollMs *= 2) {
    if (Date.now() >= giveUpAt) return undefined;
    await sleep(Math.min(pollMs, LONGEST_POLL_MS), caller.signal);
  }
  // A renewal that fails only lets the lease lapse, which holders must survive anyway.
  const timer = setInterval(
    () => store.acquire(space, key, owner, TTL_MS).catch(() => {}),
    RENEW_MS,
  );
  return () => {
    clearInterval(timer);
    return store.release(space, key, owner);
  };
}
