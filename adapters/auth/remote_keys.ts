import type { JWTVerifyGetKey } from "jose";
import { fieldOf } from "../../src/errors.ts";
import { sleep } from "../../src/kit/mod.ts";
import type { createRemoteJWKSet } from "./jose.ts";

/** The least time between two fetches, so that tokens with made-up key ids cannot flood the issuer. */
const COOLDOWN_MS = 1000;
/** Nor may such tokens take all of a route's room while they wait. */
const MAX_WAITING = 64;

/**
 * The keys at `url`. A token under an unknown key is refused only after the set has been fetched
 * since the token came, because the issuer may have just published that key.
 */
export function remoteKeysOf(url: URL, create: typeof createRemoteJWKSet): JWTVerifyGetKey {
  const keys = create(url, { cooldownDuration: COOLDOWN_MS });
  let waiting = 0;
  return async (header, token) => {
    const wouldFetch = !keys.coolingDown;
    try {
      return await keys(header, token);
    } catch (error) {
      if (wouldFetch || fieldOf(error, "code") !== "ERR_JWKS_NO_MATCHING_KEY") throw error;
    }
    if (waiting >= MAX_WAITING) {
      throw new Error(`more than ${MAX_WAITING} tokens under unknown keys wait for the next fetch`);
    }
    waiting++;
    // A timer may fire a little before the clock says so.
    await sleep(COOLDOWN_MS + 10);
    waiting--;
    return await keys(header, token);
  };
}
