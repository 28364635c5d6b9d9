import { RoutecraftError } from "../../../src/errors.ts";

/**
 * From how many deaths of its consumers on an event runs alone. One death may be chance, and takes
 * all that the consumer held.
 */
export const aloneFrom = (maxClaims: number): number => Math.min(2, maxClaims);

export function keepsKilling(claims: number): RoutecraftError {
  return new RoutecraftError("RC6004", `${claims} consumers died while they held this event.`, {
    suggestion: "Find what it does to its handler, then replay it.",
  });
}

/** How many times `claimIdleMs` the temporary group of a killed process lasts. */
export const TEMPORARY_LIFE = 10;
