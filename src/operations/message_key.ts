import type { Exchange } from "../api/exchange.ts";
import type { MessageKey } from "../api/route.ts";
import { RoutecraftError, show } from "../errors.ts";
import { fingerprint, sha256 } from "../values/fingerprint.ts";
import type { MaybePromise } from "../values/maybe_promise.ts";

/** Says which exchanges count as the same. */
export type KeyFunction<Body = unknown> = (exchange: Exchange<Body>) => MaybePromise<MessageKey>;

/** Keys of this form are safe in every store, and stay readable there. */
const READABLE = /^[ -~]{1,200}$/;

/** The state key of an exchange: from `key` if it is given, else from the body. */
export async function keyOf(
  exchange: Exchange,
  key: KeyFunction | undefined,
  owner: string,
): Promise<string> {
  if (!key) return fingerprint(exchange.body, owner);
  const value: unknown = await key(exchange);
  // Every message with a missing key would count as the same one, and all but the first be lost.
  const usable = ["string", "number", "bigint", "boolean"].includes(typeof value);
  if (!usable || value === "" || Number.isNaN(value)) {
    throw new RoutecraftError("RC6007", `The key function of ${owner} returned ${show(value)}.`, {
      suggestion: "Return a non-empty string or a number.",
    });
  }
  const text = String(value);
  return READABLE.test(text) ? `key:${text}` : `hash:${await sha256(JSON.stringify(text))}`;
}
