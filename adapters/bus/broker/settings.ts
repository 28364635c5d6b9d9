import { checkOptions, millisecondsOf, type Rule, rules } from "../../../src/kit/mod.ts";

/** How a broker tells a dead consumer from a slow one. */
export interface ClaimOptions {
  /** How long a consumer may be silent before others get its events: a duration. Default 30 s. */
  claimIdleMs?: number | string;
  /** How often an event is taken from dead consumers before it is a dead letter. Default 3. */
  maxClaims?: number;
}

export interface Settings {
  timeoutMs: number;
  claimIdleMs: number;
  maxClaims: number;
}

export const upTo = (most: number): Rule => [
  `a whole number from 1 to ${most}`,
  (value) => rules.count[1](value) && value as number <= most,
];

const DAY_MS = 86_400_000;
const span: Rule = [
  "a duration above 0 and of at most a day",
  (value) => {
    const ms = rules.duration[1](value) ? millisecondsOf(value as number) : 0;
    return ms > 0 && ms <= DAY_MS;
  },
];

/** Checks an adapter's options. `own` and `ownBroker` are the rules of those that only it has. */
export function settingsOf(
  owner: string,
  options: { timeoutMs?: number | string; brokerOptions?: ClaimOptions },
  own: Record<string, Rule>,
  ownBroker: Record<string, Rule>,
): Settings {
  // A URL in place of the options may hold a password, so it must not be quoted.
  checkOptions(owner, typeof options === "string" ? { "(a bare URL)": true } : options, {
    ...own,
    timeoutMs: span,
    brokerOptions: rules.record,
  });
  const { timeoutMs = 5000, brokerOptions = {} } = options;
  const claimRules = { claimIdleMs: span, maxClaims: upTo(1000) };
  checkOptions(`${owner}'s brokerOptions`, brokerOptions, { ...ownBroker, ...claimRules });
  const { claimIdleMs = 30_000, maxClaims = 3 } = brokerOptions;
  return {
    timeoutMs: Math.ceil(millisecondsOf(timeoutMs)),
    claimIdleMs: Math.ceil(millisecondsOf(claimIdleMs)),
    maxClaims,
  };
}
