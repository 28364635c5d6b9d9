import type { Rule } from "../options.ts";

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const PART = /(\d+(?:\.\d+)?)(ms|s|m|h|d)/g;

/** A duration in milliseconds. It is given as those, or as text such as `"90s"` or `"1h30m"`. */
export function millisecondsOf(duration: number | string): number {
  if (typeof duration === "number") return duration;
  if (!duration || duration.replace(PART, "")) return NaN;
  return [...duration.matchAll(PART)].reduce((sum, [, n, unit]) => sum + +n * UNIT_MS[unit], 0);
}

export const duration: Rule = [
  'milliseconds, or text such as "90s" or "1h30m"',
  (value) => (typeof value === "number" || typeof value === "string") && millisecondsOf(value) >= 0,
];
