import type { CraftContext } from "../../src/api/context.ts";
import { fieldOf, RoutecraftError } from "../../src/errors.ts";
import { millisecondsOf } from "../../src/kit/mod.ts";
import { withTimeout } from "../../src/resilience/timeout.ts";
import type { HttpResult } from "../http/client_options.ts";
import { scrubberOf } from "../http/credentials.ts";
import type { JsonReader } from "../http/json_reader.ts";
import { addHeaders, bodyOf } from "../http/request.ts";
import { request } from "../http/send.ts";
import type { PollOptions } from "./options.ts";

export interface PageRequest {
  url: URL;
  payload: unknown;
  /** Its number in the pass, from 1. */
  number: number;
}

/** Any header of the user's may be a credential, whatever its name. These few are not. */
const HARMLESS = /^(accept|accept-language|content-type|user-agent)$/;

/** A page is named by its number and origin only, since a path or a query may hold a token. */
export const nameOf = ({ url, number }: PageRequest): string => `Page ${number} from ${url.origin}`;

export async function fetchPage(
  options: PollOptions,
  page: PageRequest,
  { context, readJson, signal }: {
    context: CraftContext;
    readJson: JsonReader;
    signal: AbortSignal;
  },
): Promise<HttpResult> {
  const { payload } = page;
  const { method = options.body === undefined ? "GET" : "POST", timeout = "1m" } = options;
  const what = nameOf(page);
  const home = new URL(options.url);
  const url = new URL(page.url);
  url.username = url.password = "";
  const isHome = url.origin === home.origin;
  if (!isHome && payload !== undefined) {
    throw new RoutecraftError("RC5015", `${what} was not asked for: it is on another origin.`, {
      suggestion:
        "The request's body may hold a credential. Make next give a URL on the first one.",
    });
  }

  const given = typeof options.headers === "function"
    ? await options.headers(context)
    : options.headers;
  const all = addHeaders(new Headers({ accept: "application/json" }), home, given ?? {}, "poll()");
  const headers = isHome ? all : new Headers([...all].filter(([name]) => HARMLESS.test(name)));
  const body = bodyOf(payload, headers);
  const scrub = (text: string): string => {
    const path = url.pathname.length > 1 ? url.pathname : "";
    const own = [...all].flatMap(([name, value]) => HARMLESS.test(name) ? [] : value);
    const hidden = [url.search, path, ...url.searchParams.values(), ...own]
      .filter((part) => part.length >= 8 || /^[/?]./.test(part));
    return hidden.reduce(
      (rest, part) => rest.replaceAll(part, "[redacted]"),
      scrubberOf(url, headers, payload)(text.replaceAll(url.href, url.origin)),
    );
  };
  const reading = {
    url: url.href,
    auth: isHome ? options.auth : undefined,
    maxResponseBytes: options.maxResponseBytes,
  };
  const call = { what, url, scrub, readJson, isSecret: (name: string) => !HARMLESS.test(name) };
  const send = (signal: AbortSignal): Promise<HttpResult> =>
    request(call, { method, headers, body, signal }, reading, context);
  const timeoutMs = millisecondsOf(timeout);
  try {
    return await withTimeout(send, timeoutMs, what, signal);
  } catch (error) {
    if (fieldOf(error, "code") !== "RC5011" || signal.aborted) throw error;
    // Asking for a page changes nothing, so it may be asked for again.
    throw new RoutecraftError("RC5010", `${what} did not come within ${timeoutMs} ms.`, {
      suggestion: "If the API is just slow, raise timeout.",
    });
  }
}
