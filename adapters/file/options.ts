import type { AdapterRole } from "../../src/engine/contracts.ts";
import type { Exchange } from "../../src/engine/exchange.ts";
import * as is from "../../src/options.ts";

/** The options that every file adapter takes. */
export interface FileOptions<Body = unknown> {
  /** The file. A destination may compute it for each exchange. */
  path: string | ((exchange: Exchange<Body>) => string);
  /** `write` replaces the file for each exchange, atomically. Default: `append` for `jsonl`, else `write`. */
  mode?: "read" | "write" | "append";
  /** With `append`, empties the file once at the start of a fresh run. Default `false`. */
  truncate?: boolean;
  /** The text's encoding. Default `"utf-8"`. */
  encoding?: string;
  /** Whether a destination makes missing folders. Default `false`. */
  createDirs?: boolean;
  /** Whether a source streams one message a record, in place of one for the file. Default `false`. */
  chunked?: boolean;
}

export const FILE_RULES: Record<keyof FileOptions, is.Rule> = {
  path: is.either(is.text, is.callable),
  mode: is.oneOf("read", "write", "append"),
  truncate: is.flag,
  encoding: is.text,
  createDirs: is.flag,
  chunked: is.flag,
};

export function checkFileRole(
  owner: string,
  role: AdapterRole,
  options: FileOptions,
  mode: string,
): void {
  const refuse = (problem: string, fix: string): never => {
    throw is.badOption(owner, problem, fix);
  };
  if (role === "source") {
    if (typeof options.path !== "string") {
      refuse("a source needs a fixed path", "Give path as a string.");
    }
    if ((options.mode ?? "read") !== "read") {
      refuse(`a source cannot ${options.mode}`, "Remove mode.");
    }
  } else if (role === "destination") {
    is.checkValue(owner, "path", options.path, FILE_RULES.path);
    if (options.chunked) refuse("chunked is for sources", "Remove it.");
    if (options.truncate && mode !== "append") {
      refuse("truncate needs to append", 'Set mode to "append".');
    }
  }
}
