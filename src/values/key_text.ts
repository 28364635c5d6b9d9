import { RoutecraftError, show } from "../errors.ts";

const MAX_KEY_LENGTH = 1024;

/** What a key function gave, as text. Throws RC6007 unless it can tell messages apart. */
export function keyText(value: unknown, owner: string): string {
  // Every message with a missing key would count as the same one, and all but the first be lost.
  const usable = ["string", "number", "bigint", "boolean"].includes(typeof value);
  if (usable && value !== "" && !Number.isNaN(value)) return String(value);
  throw new RoutecraftError("RC6007", `The key function of ${owner} returned ${show(value)}.`, {
    suggestion: "Return a non-empty string or a number.",
  });
}

/** The same, for a key that is stored as it is. */
export function shortKey(value: unknown, owner: string): string {
  const text = keyText(value, owner);
  if (text.length <= MAX_KEY_LENGTH) return text;
  const message =
    `A key of ${owner} has ${text.length} characters, and the limit is ${MAX_KEY_LENGTH}.`;
  throw new RoutecraftError("RC6007", message, { suggestion: "Use an id, or a hash of the text." });
}
