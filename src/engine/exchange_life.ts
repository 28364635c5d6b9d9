/**
 * What an adapter may ask of the run that an exchange is part of.
 *
 * @module
 */
import type { Outcome } from "./contracts.ts";
import { type Exchange, scopeOf } from "./exchange.ts";

/** A value that the source attached to this message, or to the one that led to it, as `locals`. */
export function getLocal<Value = unknown>(
  exchange: Exchange,
  key: string | symbol,
): Value | undefined {
  for (let flight = scopeOf(exchange)?.flight; flight; flight = flight.origin) {
    const value = flight.options?.locals?.[key];
    if (value !== undefined) return value as Value;
  }
  return undefined;
}

/**
 * Calls `cleanUp` when the exchange ends in any way, or at once if it has. A drain waits for what
 * it returns. Returns `false`, and never calls it, for an exchange that no route runs.
 */
export function onExchangeEnd(exchange: Exchange, cleanUp: (outcome: Outcome) => unknown): boolean {
  const flight = scopeOf(exchange)?.flight;
  if (!flight) return false;
  if (flight.outcome) exchange.context.track(Promise.resolve(flight.outcome).then(cleanUp));
  else (flight.endHooks ??= []).push(({ outcome }) => cleanUp(outcome!));
  return true;
}
