import * as is from "../options.ts";
import { duration } from "../values/duration.ts";

/**
 * The usual rules for `checkOptions`.
 *
 * ```ts ignore
 * checkOptions("queue()", options, { url: rules.text, mode: rules.oneOf("fifo", "any") });
 * ```
 */
export const rules: {
  /** Any value. */
  anything: is.Rule;
  /** `true` or `false`. */
  flag: is.Rule;
  /** A string that is not empty. */
  text: is.Rule;
  /** An array of strings. */
  texts: is.Rule;
  /** A function. */
  callable: is.Rule;
  /** An object. */
  record: is.Rule;
  /** An array. */
  list: is.Rule;
  /** A whole number from 1 up, or `Infinity`. */
  count: is.Rule;
  /** A number from 0 up. */
  nonNegative: is.Rule;
  /** Milliseconds, or text such as `"90s"`. */
  duration: is.Rule;
  /** One of the given values. */
  oneOf(...choices: readonly unknown[]): is.Rule;
  /** A value that follows any of the given rules. */
  either(...rules: is.Rule[]): is.Rule;
} = {
  anything: is.anything,
  flag: is.flag,
  text: is.text,
  texts: is.texts,
  callable: is.callable,
  record: is.record,
  list: is.list,
  count: is.count,
  nonNegative: is.nonNegative,
  duration,
  oneOf: is.oneOf,
  either: is.either,
};
