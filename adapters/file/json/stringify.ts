import { messageOf, RoutecraftError, show } from "../../../src/errors.ts";
import type { Replacer, Reviver } from "./options.ts";

/** Writes bigints as their digits. `JSON.rawJSON` would, but Node 20 lacks it. */
function withBigints(body: unknown, replacer: Replacer | undefined, indent?: number): string {
  const tag = crypto.randomUUID();
  const kept = Array.isArray(replacer) ? replacer.map(String) : undefined;
  let isRoot = true;
  const text = JSON.stringify(body, function (key, given) {
    if (kept && !isRoot && !Array.isArray(this) && !kept.includes(key)) return undefined;
    isRoot = false;
    const value = typeof replacer === "function" ? replacer.call(this, key, given) : given;
    return typeof value === "bigint" ? `${tag}${value}` : value;
  }, indent);
  return text.replace(new RegExp(`"${tag}(-?\\d+)"`, "g"), "$1");
}

export function toJson(body: unknown, replacer?: Replacer, indent?: number): string {
  let text: string | undefined;
  try {
    text = JSON.stringify(body, replacer as Reviver, indent);
  } catch (error) {
    if (!(error instanceof TypeError && /bigint/i.test(messageOf(error)))) throw error;
    return withBigints(body, replacer, indent);
  }
  if (text !== undefined) return text;
  throw new RoutecraftError("RC6007", `A body of ${show(body)} cannot be written as JSON.`, {
    suggestion: "Make the step before return a value.",
  });
}
