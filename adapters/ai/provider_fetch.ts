import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import { scrubberOf } from "../http/credentials.ts";
import { checkedFetch, ownCauseOf, throwStatus } from "../http/checked_fetch.ts";
import type { Access } from "./providers.ts";

/** What the AI SDK's providers are made with, and the way to make their failures ours. */
export interface Wire {
  settings: {
    apiKey: string;
    baseURL: string;
    headers?: Record<string, string>;
    fetch: typeof fetch;
  };
  /** Rejects with what the SDK threw as a coded error that holds neither the key nor the prompt. */
  fail(error: unknown, signal: AbortSignal): Promise<never>;
}

/** The SDKs demand a key even for a server that takes none. */
const NO_KEY = "none";
const EXCERPT_LENGTH = 500;
/** OpenAI answers 429 for an account with no credit too, which no wait mends. */
const NO_CREDIT = /"(code|type)"\s*:\s*"(insufficient_quota|billing_\w+)"/;

/** `what` names the model in messages. */
export function wireOf(what: string, { apiKey, baseURL, headers, maxResponseBytes }: Access): Wire {
  const base = new URL(baseURL);
  const scrub = scrubberOf(base, new Headers(headers), { apiKey });
  const peer = { what, scrub, maxResponseBytes, isFailure: () => false };

  const send = async (url: unknown, init: RequestInit = {}): Promise<Response> => {
    // A redirect would carry the headers that hold a key to any host.
    const response = await checkedFetch(
      new URL(String(url)),
      { ...init, redirect: "manual" },
      peer,
    );
    if (response.ok) return response;
    const text = await response.text().catch(() => "");
    const { status } = response;
    if (status === 429 && NO_CREDIT.test(text)) {
      const body = scrub(text).slice(0, EXCERPT_LENGTH).trim();
      throw new RoutecraftError("RC5015", `${what} has used up its account's quota: ${body}`, {
        suggestion: "Add credit to the account, or raise its spending limit.",
        details: { status, body },
      });
    }
    const standard = new Response(text || null, {
      // Gemini answers a bad key with 400.
      status: status === 400 && text.includes("API_KEY_INVALID") ? 401 : status,
      headers: withRetryAfter(response.headers, text),
    });
    await throwStatus(standard, base, peer);
    return standard;
  };

  return {
    settings: { apiKey: apiKey ?? NO_KEY, baseURL, headers, fetch: send },
    async fail(error, signal) {
      signal.throwIfAborted();
      const own = ownCauseOf(error);
      if (own) throw own;
      // OpenRouter reports the failure of the provider behind it inside a 200.
      const status = Number(fieldOf(fieldOf(error, "data"), "code"));
      if (Number.isInteger(status) && status >= 400 && status <= 599) {
        await throwStatus(new Response(messageOf(error), { status }), base, peer);
      }
      const why = scrub(messageOf(error)).slice(0, EXCERPT_LENGTH);
      if (fieldOf(error, "statusCode") === undefined) {
        throw new RoutecraftError("RC5001", `${what} failed: ${why}`);
      }
      throw new RoutecraftError("RC6006", `The reply of ${what} cannot be read: ${why}`, {
        suggestion: "Check that baseURL is the address of this provider's API.",
      });
    },
  };
}

/** OpenAI gives the wait more exactly in a header of its own, and Gemini only in the body. */
function withRetryAfter(given: Headers, body: string): Headers {
  const headers = new Headers(given);
  const seconds = Number(given.get("retry-after-ms")) / 1000 ||
    Number(body.match(/"retryDelay"\s*:\s*"([\d.]+)s"/)?.[1]);
  if (seconds > 0) headers.set("retry-after", seconds.toFixed(3));
  return headers;
}
