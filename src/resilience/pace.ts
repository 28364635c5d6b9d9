import { nextTurn } from "../platform/turn.ts";
import { pause } from "./sleep.ts";

/** Timers are late by a few milliseconds, and this much of that is made up. */
const CATCH_UP_MS = 20;
const LONGEST_TURN_MS = 20;

/**
 * Makes the function to await before each item of a long job. It keeps to `perSecond`, and gives
 * other work a turn even when no item waits. It resolves with `false` once `signal` has aborted.
 */
export function pacer(perSecond: number | undefined, signal: AbortSignal): () => Promise<boolean> {
  let nextAt: number | undefined;
  let turnAt = performance.now();
  return async () => {
    if (perSecond) {
      const now = Date.now();
      const dueAt = Math.max(nextAt ?? now, now - CATCH_UP_MS);
      nextAt = dueAt + 1000 / perSecond;
      if (dueAt > now) await pause(dueAt - now, signal);
    }
    if (performance.now() - turnAt > LONGEST_TURN_MS) {
      await nextTurn();
      turnAt = performance.now();
    }
    return !signal.aborted;
  };
}
