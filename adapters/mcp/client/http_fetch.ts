import { fieldOf, messageOf, RoutecraftError } from "../../../src/errors.ts";
import { badOption } from "../../../src/kit/mod.ts";
import { scrubberOf } from "../../http/credentials.ts";
import { checkedFetch } from "../../http/checked_fetch.ts";
import { isToken } from "../../http/peer_options.ts";
import type { McpClientAuthOptions } from "./options.ts";

/** How many of a token function's last answers are hidden in errors. */
const REMEMBERED_TOKENS = 16;

/** A `fetch` for one server, which adds its credentials, bounds replies and throws coded errors. */
export function fetcherOf(
  what: string,
  endpoint: URL,
  { token, headers: extra = {} }: McpClientAuthOptions,
  maxResponseBytes: number,
): { send(url: string | URL, init?: RequestInit): Promise<Response>; scrub(text: string): string } {
  const fixed = new Headers(extra);
  const used = new Set<string>();
  let turn = 0;

  const nextToken = async (): Promise<string | undefined> => {
    if (token === undefined || fixed.has("authorization")) return undefined;
    if (typeof token === "string") return token;
    if (typeof token !== "function") return token[turn++ % token.length];
    let given: string;
    try {
      given = await token();
    } catch (cause) {
      const message = `The token function for ${what} failed: ${messageOf(cause)}`;
      throw new RoutecraftError("RC5012", message, {
        cause,
        retryable: fieldOf(cause, "retryable") !== false,
      });
    }
    if (!isToken(given)) throw badOption("mcp()", `the token function for ${what} gave no token`);
    used.add(given);
    if (used.size > REMEMBERED_TOKENS) used.delete(used.values().next().value!);
    return given;
  };

  const scrub = (text: string): string => {
    const tokens = typeof token === "function" ? [...used] : [token ?? []].flat();
    const secrets = Object.fromEntries(tokens.map((value, at) => [`token${at}`, value]));
    return scrubberOf(endpoint, fixed, secrets)(text);
  };

  // The SDK reads the other failures: they tell it which version of the protocol to speak.
  const isFailure = (status: number): boolean =>
    [401, 403, 408, 429].includes(status) || status >= 500;

  return {
    scrub,
    async send(url, init = {}) {
      const headers = new Headers(init.headers);
      // A stream for messages outside any call would hold a connection for nothing.
      if (init.method === "GET" && !headers.has("last-event-id")) {
        return new Response(null, { status: 405 });
      }
      const bearer = await nextToken();
      if (bearer) headers.set("authorization", `Bearer ${bearer}`);
      for (const [name, value] of fixed) headers.set(name, value);
      const peer = { what, scrub, maxResponseBytes, isFailure };
      return await checkedFetch(new URL(url), { ...init, headers }, peer);
    },
  };
}
