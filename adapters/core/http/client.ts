import type { Destination } from "../../../src/engine/contracts.ts";
import { type Exchange, revive } from "../../../src/engine/exchange.ts";
import { fieldOf, messageOf, RoutecraftError, show } from "../../../src/errors.ts";
import { badOption } from "../../../src/options.ts";
import { withTimeout } from "../../../src/resilience/timeout.ts";
import { toBase64 } from "../../../src/values/base64.ts";
import { isBinary } from "../../../src/values/plain.ts";
import { resolve } from "../../../src/values/resolvable.ts";
import { checkClientOptions, type HttpOptions, type HttpResult, urlOf } from "./client_options.ts";
import { publicUrlOf, scrubberOf } from "./credentials.ts";
import { isWebBody } from "./media.ts";
import { resultOf } from "./reply.ts";
import { traceHeadersOf } from "./trace_headers.ts";

export function httpClient(options: HttpOptions): Destination<unknown, HttpResult> {
  checkClientOptions(options);
  const { method = "GET", timeoutMs } = options;

  return {
    adapterId: "routecraft.adapter.http",
    checkRole(role) {
      if (role !== "source") return;
      throw badOption(
        "http()",
        "with a url it makes requests, and cannot be a source",
        "Give from() a path to serve. To poll, use from(timer(...)).to(http({ url })).",
      );
    },
    getMetadata(result) {
      if (!result) return { method };
      const { url, status, headers } = result as HttpResult;
      const length = headers["content-length"];
      const contentLength = length === undefined ? undefined : Number(length);
      return { method, url: publicUrlOf(new URL(url)), statusCode: status, contentLength };
    },
    async send(given) {
      const exchange = revive(given);
      const url = await targetOf(options, exchange);
      const headers = await headersOf(options, exchange, url);
      const payload = await resolve<unknown, unknown>(options.body, exchange);
      const body = encode(payload, headers);
      const what = `${method} ${publicUrlOf(url)}`;
      const scrub = (text: string): string => scrubberOf(url, headers, payload)(text);
      const call = async (signal: AbortSignal): Promise<HttpResult> => {
        try {
          const init = { method, headers, body, signal, duplex: "half" };
          return await resultOf(await fetch(url, init), { what, url, scrub }, options);
        } catch (error) {
          if (error instanceof RoutecraftError) throw error;
          signal.throwIfAborted();
          // The runtime's error is not kept as the cause, because it may quote the whole URL.
          const cause = fieldOf(error, "cause") ?? error;
          const why = messageOf(cause) || String(fieldOf(cause, "code"));
          throw new RoutecraftError("RC5010", `${what} failed: ${scrub(why)}`, {
            retryable: fieldOf(error, "name") !== "NotCapable",
          });
        }
      };
      const { signal } = exchange;
      return await (timeoutMs ? withTimeout(call, timeoutMs, what, signal) : call(signal));
    },
  };
}

async function targetOf(options: HttpOptions, exchange: Exchange): Promise<URL> {
  const url = urlOf(await resolve(options.url, exchange));
  for (const [name, values] of Object.entries(await resolve(options.query, exchange) ?? {})) {
    if (values === undefined || values === null) continue;
    url.searchParams.delete(name);
    for (const value of [values as unknown].flat()) {
      url.searchParams.append(name, value instanceof Date ? value.toISOString() : String(value));
    }
  }
  return url;
}

/** A user and password in `url` move to a header, because `fetch` refuses them there. */
async function headersOf(options: HttpOptions, exchange: Exchange, url: URL): Promise<Headers> {
  const headers = new Headers(traceHeadersOf(exchange.headers));
  if (url.username || url.password) {
    const pair = `${url.username}:${url.password}`
      .replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(+`0x${hex}`));
    const bytes = Uint8Array.from(pair, (character) => character.charCodeAt(0));
    headers.set("authorization", `Basic ${toBase64(bytes)}`);
    url.username = url.password = "";
  }
  const given = await resolve(options.headers, exchange) ?? {};
  for (const [name, value] of given instanceof Headers ? given : Object.entries(given)) {
    try {
      if (value !== undefined) headers.set(name, value);
    } catch {
      const suggestion = "A header cannot hold a line break, or a character outside Latin-1.";
      throw badOption("http()", `the header ${show(name)} is not valid`, suggestion);
    }
  }
  return headers;
}

function encode(body: unknown, headers: Headers): BodyInit | undefined {
  if (body === undefined || typeof body === "string" || isBinary(body) || isWebBody(body)) {
    return body as BodyInit;
  }
  if (!headers.has("content-type")) headers.set("content-type", "application/json");
  try {
    return JSON.stringify(body);
  } catch (cause) {
    const message = `http() cannot write its body as JSON: ${messageOf(cause)}.`;
    throw new RoutecraftError("RC6007", message, { suggestion: "Convert it to plain data first." });
  }
}
