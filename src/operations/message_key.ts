import type { Exchange } from "../api/exchange.ts";
import type { MessageKey } from "../api/route.ts";
import { fingerprint, sha256 } from "../values/fingerprint.ts";
import { keyText } from "../values/key_text.ts";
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
  const text = keyText(await key(exchange), owner);
  return READABLE.test(text) ? `key:${text}` : `hash:${await sha256(JSON.stringify(text))}`;
}
