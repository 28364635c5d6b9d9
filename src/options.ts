import { RoutecraftError, show } from "./errors.ts";

/** What an option must be: the words for the message, and the test. */
export type Rule = readonly [expected: string, test: (value: unknown) => boolean];

const isAmount = (value: unknown): value is number => Number.isFinite(value);

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  Object.prototype.toString.call(value) === "[object Object]";

export const anything: Rule = ["anything", () => true];
export const flag: Rule = ["true or false", (value) => typeof value === "boolean"];
export const text: Rule = ["a non-empty string", (value) => typeof value === "string" && !!value];
export const callable: Rule = ["a function", (value) => typeof value === "function"];
export const record: Rule = ["an object", isRecord];
export const list: Rule = ["an array", Array.isArray];
export const positive: Rule = ["a number above 0", (value) => isAmount(value) && value > 0];
export const nonNegative: Rule = ["a number from 0 up", (value) => isAmount(value) && value >= 0];
export const count: Rule = [
  "a whole number from 1 up",
  (value) => value === Infinity || (Number.isInteger(value) && (value as number) >= 1),
];
export const countOrZero: Rule = [
  "a whole number from 0 up",
  (value) => value === 0 || count[1](value),
];
export const texts: Rule = [
  "an array of strings",
  (value) => Array.isArray(value) && value.every((item) => typeof item === "string"),
];

export function oneOf(...choices: readonly unknown[]): Rule {
  return [`one of ${choices.map(show).join(", ")}`, (value) => choices.includes(value)];
}

export function either(...rules: Rule[]): Rule {
  return [rules.map(([words]) => words).join(" or "), (v) => rules.some(([, test]) => test(v))];
}

/**
 * The error for an option that cannot work. `owner` is the call that took it, such as `csv()`.
 *
 * ```ts ignore
 * throw badOption("queue()", "it has both url and host", "Give one of them.");
 * ```
 */
export function badOption(owner: string, problem: string, suggestion?: string): RoutecraftError {
  return new RoutecraftError("RC5003", `${owner}: ${problem}.`, { suggestion });
}

/** Throws RC5003 unless `value` follows `rule`. */
export function checkValue(owner: string, name: string, value: unknown, rule: Rule): void {
  if (rule[1](value)) return;
  // An object or a secret's value may hold a credential, and this message is logged.
  const hidden = isRecord(value) || (value != null && /pass|secret|token|apikey/i.test(name));
  const actual = hidden ? `a value of type ${typeof value}` : show(value);
  throw badOption(owner, `${name} must be ${rule[0]}, but it is ${actual}`);
}

/**
 * Throws RC5003 for an unknown option, a missing required one, or one that breaks its rule.
 *
 * ```ts ignore
 * checkOptions("queue()", options, { url: rules.text, every: rules.duration }, ["url"]);
 * ```
 */
export function checkOptions(
  owner: string,
  options: unknown,
  rules: Record<string, Rule>,
  required: readonly string[] = [],
): void {
  checkValue(owner, "the options", options, record);
  const given = options as Record<string, unknown>;
  for (const [name, value] of Object.entries(given)) {
    if (value === undefined) continue;
    if (!Object.hasOwn(rules, name)) {
      const known = Object.keys(rules).join(", ");
      throw badOption(owner, `there is no option ${show(name)}`, `The options are: ${known}.`);
    }
    checkValue(owner, name, value, rules[name]);
  }
  for (const name of required) checkValue(owner, name, given[name], rules[name]);
}

/** Merges layers of options. The last wins, and `undefined` overrides nothing. */
export function mergeOptions<T extends object>(...layers: (T | undefined)[]): T {
  const entries = layers.flatMap((layer) => Object.entries(layer ?? {}));
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as T;
}
