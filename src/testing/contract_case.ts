import { show } from "../errors.ts";
import { sleep } from "../resilience/sleep.ts";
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

/** Servers keep their own time, so expiry is waited for and not faked. */
export async function eventually(holds: () => Promise<boolean>, what: string): Promise<void> {
  for (let tries = 0; !await holds(); tries++) {
    ensure(tries < 500, what);
    await sleep(10);
  }
}
