/**
 * Compares the values of a cursor, which may be times, numbers or text that sorts.
 *
 * @module
 */
import { show } from "../../src/errors.ts";
import { badOption, millisecondsOf } from "../../src/kit/mod.ts";
import type { Duration } from "../../src/values/duration.ts";

const ISO_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?)(\.\d+)? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?)?$/i;

/** A value in a form that `<` orders rightly. A time is its epoch milliseconds. */
export type Rank = number | bigint | string;

/** The epoch milliseconds of ISO 8601 text, with their fraction. A time with no zone counts as UTC. */
export function timeOf(value: unknown): number | undefined {
  const parts = typeof value === "string" && ISO_TIME.exec(value);
  if (!parts) return undefined;
  const [, day, time = "00:00", fraction = "0", hours = "+00", minutes = "00"] = parts;
  const ms = Date.parse(`${day}T${time}${hours}:${minutes}`) + Number(fraction) * 1000;
  return Number.isNaN(ms) ? undefined : ms;
}

export function rankOf(value: unknown): Rank {
  if (typeof value === "number" || typeof value === "bigint") return value;
  const text = String(value);
  if (/^-?\d+$/.test(text)) return BigInt(text);
  return /^-?\d+\.\d+$/.test(text) ? Number(text) : timeOf(text) ?? text;
}

/** The rank that lies `lookBack` before the value `newest`. Throws RC5003 if they do not fit. */
export function rankBefore(owner: string, newest: unknown, lookBack: Duration = 0): Rank {
  const rank = rankOf(newest);
  const amount = millisecondsOf(lookBack);
  if (amount === 0) return rank;
  if (typeof rank === "string") {
    throw badOption(
      owner,
      `lookBack needs a cursor that is an ISO 8601 time or a number, but it is ${show(newest)}`,
    );
  }
  if (typeof lookBack === "string" && timeOf(newest) === undefined) {
    throw badOption(
      owner,
      `lookBack is ${show(lookBack)}, but the cursor is a number, whose unit is unknown`,
      "Give lookBack as a number in the cursor's own unit.",
    );
  }
  return typeof rank === "bigint" ? rank - BigInt(Math.ceil(amount)) : rank - amount;
}
