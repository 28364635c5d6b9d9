import * as is from "../../../src/options.ts";

/** `JSON.parse`'s reviver. Its value is `any`, as it is there, so that `new Date(value)` compiles. */
// deno-lint-ignore no-explicit-any
export type Reviver = (key: string, value: any) => unknown;
/** `JSON.stringify`'s replacer. */
export type Replacer = Reviver | (string | number)[] | null;

/** How JSON text is read. */
export interface JsonParseOptions {
  /** Called as `JSON.parse` calls it. */
  reviver?: Reviver;
  /** Whether integers beyond 2^53 become bigints. Otherwise they are rounded, with a warning. */
  bigint?: boolean;
  /** The deepest nesting. Default 512. */
  maxDepth?: number;
}

export const JSON_RULES: Record<keyof JsonParseOptions | "replacer", is.Rule> = {
  reviver: is.callable,
  bigint: is.flag,
  maxDepth: is.count,
  replacer: is.either(is.callable, is.list, is.oneOf(null)),
};
