import { show } from "../../src/errors.ts";
import { badOption, checkOptions, type Rule, rules } from "../../src/kit/mod.ts";
import { checkValue } from "../../src/options.ts";
import type { Duration } from "../../src/values/duration.ts";
import { everyRule } from "../poll/passes.ts";

/** How a table is read or written. */
export interface TableOptions {
  /**
   * The column or columns that identify a row. A destination upserts on them, and without them
   * inserts. A source orders by them, and takes the primary key by default.
   */
  key?: string | readonly string[];
  /** The columns that a source reads, or the fields that a destination picks. Default: all. */
  columns?: readonly string[];
  /** For a source: a column that grows when a row is added or changed, such as `updated_at`. */
  cursor?: string;
  /**
   * How far behind the newest row another may still commit: a duration for a cursor that is a time,
   * and else a number in the cursor's own unit. Default 0.
   */
  lookBack?: Duration;
  /** For a source: reads again at this interval or on this cron expression. Default: one pass. */
  every?: Duration;
}

/** The options after checking. `owner` is the call that took them, for messages. */
export interface TableSettings extends Omit<TableOptions, "key"> {
  owner: string;
  name: string;
  key: string[];
}

const names: Rule = [
  "an array of different column names",
  (value) =>
    rules.texts[1](value) && (value as string[]).length > 0 &&
    new Set(value as string[]).size === (value as string[]).length,
];

export function tableSettingsOf(name: string, options: TableOptions): TableSettings {
  checkValue("table()", "the name", name, rules.text);
  const owner = `table(${show(name)})`;
  checkOptions(owner, options, {
    key: rules.either(rules.text, names),
    columns: names,
    cursor: rules.text,
    lookBack: rules.duration,
    every: everyRule,
  });
  if (options.lookBack !== undefined && options.cursor === undefined) {
    throw badOption(owner, "lookBack needs a cursor", "Name the column in cursor.");
  }
  return { ...options, owner, name, key: [options.key ?? []].flat() };
}
