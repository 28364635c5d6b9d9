import { checkValue, type Rule } from "../options.ts";

/** A length of time: milliseconds, or text such as `"500ms"`, `"90s"`, `"1h30m"` or `"3d"`. */
export type Duration = number | string;

const UNIT_MS: Record<string, number> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
};
const TEXT = /^(?:\d+(?:\.\d+)?(?:ms|[smhdw]) ?)+$/;
const EXAMPLES = 'milliseconds, or text such as "90s", "1h30m" or "3d"';

/** `NaN` for what is no duration. */
function parse(value: unknown): number {
  if (typeof value === "number") return Number.isFinite(value) ? value : NaN;
  if (typeof value !== "string" || !TEXT.test(value)) return NaN;
  let ms = 0;
  for (const [, amount, unit] of value.matchAll(/([\d.]+)([a-z]+)/g)) {
    ms += Number(amount) * UNIT_MS[unit];
  }
  return Math.round(ms);
}

export const duration: Rule = [`a duration: ${EXAMPLES}`, (value) => parse(value) >= 0];
export const positiveDuration: Rule = [
  `a duration above 0: ${EXAMPLES}`,
  (value) => parse(value) > 0,
];

/**
 * A duration in milliseconds. Throws RC5003 for anything else.
 *
 * ```ts ignore
 * millisecondsOf("1h30m"); // 5400000
 * ```
 */
export function millisecondsOf(value: Duration): number {
  checkValue("A duration", "it", value, duration);
  return parse(value);
}
