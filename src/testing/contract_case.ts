import { show } from "../errors.ts";
import { encodeValue } from "../state/codec.ts";

/** One check of a contract suite. Hand it to any runner: `test(name, run)`. */
export interface ContractCase {
  /** What it checks. */
  name: string;
  /** Rejects if the check fails. */
  run(): Promise<void>;
}

export function ensure(holds: unknown, what: string): asserts holds {
  if (!holds) throw new Error(`The contract is broken: ${what}.`);
}

export function ensureEqual(actual: unknown, expected: unknown, what: string): void {
  ensure(
    encodeValue(actual) === encodeValue(expected),
    `${what} must be ${show(expected)}, but it is ${show(actual)}`,
  );
}

export function casesOf(checks: Record<string, () => Promise<void>>): ContractCase[] {
  return Object.entries(checks).map(([name, run]) => ({ name, run }));
}
