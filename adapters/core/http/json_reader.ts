import type { CraftContext } from "../../../src/engine/context.ts";
import { type Warn, warningOnce } from "../../file/file_error.ts";
import { mayHaveLongInteger, parseJson } from "../../file/json/parse.ts";
import { rememberExact } from "./exact_json.ts";

/** Parses a body's JSON. Throws a SyntaxError if it is not JSON. */
export type JsonReader = (text: string) => unknown;

/**
 * Makes a reader that gives integers beyond 2^53 as bigints, or else rounds them and warns once.
 * `what` names the JSON in that warning.
 */
export function jsonReaderOf(
  what: string,
  bigint: boolean | undefined,
  { logger }: Pick<CraftContext, "logger">,
): JsonReader {
  let warnOnce: Warn | undefined;
  return (text) => {
    // The other parser takes comments and trailing commas, so this one decides what is valid.
    const value = JSON.parse(text);
    if (!mayHaveLongInteger(text)) return value;
    const warn: Warn = (message) => {
      (warnOnce ??= warningOnce(logger))(message);
      rememberExact(value, text);
    };
    const exact = parseJson(text, { bigint, maxDepth: Infinity }, { path: what, warn });
    return bigint ? exact : value;
  };
}
