import { RoutecraftError } from "../../src/errors.ts";

/** Each kind of fault with its code, its words and its fix. */
const FAULTS = {
  row: ["RC6006", "refused a value"],
  conflict: ["RC5001", "gave way to another transaction", "Trying again should work."],
  passing: ["RC5001", "could not finish a statement"],
  full: ["RC6008", "has no room"],
  missing: ["RC5014", "could not find something"],
  refused: ["RC5015", "refused a statement"],
  login: ["RC5012", "refused the login", "Check the user name and the password."],
  away: ["RC5010", "cannot be reached", "Check that it is up, and that the URL is right."],
  readOnly: [
    "RC5010",
    "is read-only",
    "After a failover the next call connects anew. Else point the URL at the primary.",
  ],
} as const;

export type Fault = keyof typeof FAULTS;

/** The driver's error is not kept as the cause, since it may hold the statement's values. */
export function faultError(
  label: string,
  fault: Fault,
  said: string,
  details: Record<string, unknown>,
): RoutecraftError {
  const [code, words, suggestion] = FAULTS[fault];
  return new RoutecraftError(code, `${label} ${words}: ${said.replace(/\.$/, "")}.`, {
    suggestion,
    details: { ...details, said },
  });
}
