import type { Logger } from "../../src/logging/logger.ts";
import type { MaybePromise } from "../../src/values/maybe_promise.ts";
import { rememberExact } from "./exact_json.ts";

/** Parses a body's JSON. Throws a SyntaxError if it is not JSON. */
export type JsonReader = (text: string) => MaybePromise<unknown>;

/** Every integer beyond 2^53 has this many digits. */
const MANY_DIGITS = /\d{16}/;

/** Loaded on first need, since its library would slow the start of every program. */
let exactParser: typeof import("../file/json/parse.ts") | undefined;

/**
 * Makes a reader that gives integers beyond 2^53 as bigints, or else rounds them and warns once.
 * `what` names the JSON in that warning.
 */
export function jsonReaderOf(
  what: string,
  bigint: boolean | undefined,
  logger: Logger,
): JsonReader {
  let hasWarned = false;
  const readAgain = async (text: string, value: unknown): Promise<unknown> => {
    exactParser ??= await import("../file/json/parse.ts");
    if (!exactParser.mayHaveLongInteger(text)) return value;
    const warn = (message: string): void => {
      if (!hasWarned) logger.warn(message);
      hasWarned = true;
      rememberExact(value, text);
    };
    const exact = exactParser.parseJson(text, { bigint, maxDepth: Infinity }, { path: what, warn });
    return bigint ? exact : value;
  };
  return (text) => {
    // The other parser takes comments and trailing commas, so this one decides what is valid.
    const value = JSON.parse(text);
    return MANY_DIGITS.test(text) ? readAgain(text, value) : value;
  };
}
