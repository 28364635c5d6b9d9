import { fieldOf, messageOf, RoutecraftError } from "../../../src/errors.ts";
import { badOption } from "../../../src/options.ts";
import { scrubberOf } from "../../core/http/credentials.ts";
import { resultOf } from "../../core/http/reply.ts";
import { isToken, type McpClientAuthOptions } from "./options.ts";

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

  const bounded = (response: Response): Response => {
    if (!response.body || response.status !== 200) return response;
    let seen = 0;
    const count = new TransformStream<Uint8Array>({
      transform(chunk, controller) {
        if ((seen += chunk.length) <= maxResponseBytes) return controller.enqueue(chunk);
        throw tooLarge(what, maxResponseBytes);
      },
    });
    return new Response(response.body.pipeThrough(count), response);
  };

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
      const response = await fetch(url, { ...init, headers }).catch((error) => {
        init.signal?.throwIfAborted();
        const cause = fieldOf(error, "cause") ?? error;
        const why = scrub(messageOf(cause) || String(fieldOf(cause, "code")));
        throw new RoutecraftError("RC5010", `${what} cannot be reached: ${why}`);
      });
      // The SDK reads the other failures: they tell it which version of the protocol to speak.
      if ([401, 403, 408, 429].includes(response.status) || response.status >= 500) {
        await resultOf(response, { what, url: endpoint, scrub }, { url: endpoint.href });
      }
      return bounded(response);
    },
  };
}

export function tooLarge(what: string, limit: number): RoutecraftError {
  return new RoutecraftError("RC6004", `${what} answered with more than ${limit} bytes.`, {
    suggestion: "Raise its maxResponseBytes in mcpPlugin({ clients }), or ask for less.",
  });
}
