import type { CraftConfig } from "../../api/config.ts";
import { fieldOf } from "../../errors.ts";
import { LEVELS } from "../../logging/logger.ts";
import { positiveDuration } from "../../values/duration.ts";
import * as is from "../../options.ts";

const hasMethods = (what: string, ...names: string[]): is.Rule => [
  what,
  (value) => names.every((name) => typeof fieldOf(value, name) === "function"),
];

const KEYS: Record<keyof CraftConfig, is.Rule> = {
  on: is.record,
  once: is.record,
  store: is.either(is.record, ["a Map", (value) => value instanceof Map]),
  plugins: is.list,
  cron: is.record,
  direct: is.record,
  mail: is.record,
  state: hasMethods("a StateStore", "get", "set", "delete", "list", "acquire", "release", "close"),
  parked: is.record,
  fresh: is.flag,
  http: is.record,
  log: is.record,
  shutdown: is.record,
};

/** The sections that the engine reads itself. Each adapter checks its own. */
const SECTIONS = {
  direct: { channelType: is.callable },
  log: {
    level: is.oneOf(...LEVELS),
    redact: is.texts,
    logger: hasMethods("a logger such as pino's", ...LEVELS.slice(0, -1)),
  },
  parked: { claimTimeout: positiveDuration, pollInterval: positiveDuration },
  shutdown: { timeoutMs: is.nonNegative },
};

export function checkConfig(config: CraftConfig): void {
  is.checkOptions("The configuration", config, KEYS);
  for (const [name, rules] of Object.entries(SECTIONS)) {
    is.checkOptions(`The configuration's ${name}`, fieldOf(config, name) ?? {}, rules);
  }
}

/** Later settings win, section by section, and plugins add up. */
export function mergeConfig(base: CraftConfig, next: CraftConfig): CraftConfig {
  const merged = is.mergeOptions(base, next);
  for (const name of ["cron", "direct", "mail", "http", "log", "parked", "shutdown"] as const) {
    if (merged[name]) merged[name] = is.mergeOptions<object>(base[name], next[name]) as never;
  }
  return { ...merged, plugins: [...base.plugins ?? [], ...next.plugins ?? []] };
}
