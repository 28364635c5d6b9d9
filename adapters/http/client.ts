import type { CraftContext } from "../../src/api/context.ts";
import type { Destination } from "../../src/api/adapter.ts";
import { badOption, restoreExchange } from "../../src/kit/mod.ts";
import { createLogger } from "../../src/logging/logger.ts";
import { withTimeout } from "../../src/resilience/timeout.ts";
import { resolve } from "../../src/values/resolvable.ts";
import { checkClientOptions, type HttpOptions, type HttpResult } from "./client_options.ts";
import { publicUrlOf, scrubberOf } from "./credentials.ts";
import { rememberReply } from "./exact_json.ts";
import { type JsonReader, jsonReaderOf } from "./json_reader.ts";
import { bodyOf, headersOf, targetOf } from "./request.ts";
import { request } from "./send.ts";

export function httpClient(options: HttpOptions): Destination<unknown, HttpResult> {
  checkClientOptions(options);
  const { method = "GET", timeoutMs, bigint } = options;
  const readers = new WeakMap<CraftContext, JsonReader>();
  const readerOf = (context: CraftContext, what: string): JsonReader => {
    // An exchange that a test made by hand may have no context.
    if (!context) return jsonReaderOf(what, bigint, createLogger());
    if (!readers.has(context)) readers.set(context, jsonReaderOf(what, bigint, context.logger));
    return readers.get(context)!;
  };

  const client: Destination<unknown, HttpResult> = {
    adapterId: "routecraft.adapter.http",
    address: typeof options.url === "string" ? publicUrlOf(new URL(options.url)) : undefined,
    metadataFields: ["status", "url", "headers", "body", "cookies"],
    warnings: ["POST", "PUT", "PATCH"].includes(method) && options.body === undefined
      ? [
        `http({ method: "${method}" }) has no body option, so it sends no body. To send the ` +
        "message, add body: ({ body }) => body. If none is meant, add body: null.",
      ]
      : [],
    checkRole(role) {
      if (role !== "source") return;
      throw badOption(
        "http()",
        "with a url it makes requests, and cannot be a source",
        "Give from() a path to serve. To poll, use from(timer(...)).to(http({ url })).",
      );
    },
    getMetadata(result) {
      if (!(result as HttpResult | undefined)?.url) {
        return client.address ? { method, url: client.address } : { method };
      }
      const { url, status, headers } = result as HttpResult;
      const length = headers["content-length"];
      const contentLength = length === undefined ? undefined : Number(length);
      return { method, url: publicUrlOf(new URL(url)), statusCode: status, contentLength };
    },
    async send(given) {
      const exchange = restoreExchange(given);
      const url = await targetOf(options, exchange);
      const headers = await headersOf(options, exchange, url);
      const payload = await resolve<unknown, unknown>(options.body ?? undefined, exchange);
      const body = bodyOf(payload, headers, exchange);
      const what = `${method} ${publicUrlOf(url)}`;
      const scrub = (text: string): string => scrubberOf(url, headers, payload)(text);
      const readJson = readerOf(exchange.context, `The reply to ${what}`);
      const call = async (signal: AbortSignal): Promise<HttpResult> => {
        const init = { method, headers, body, signal };
        const result = await request(
          { what, url, scrub, readJson },
          init,
          options,
          exchange.context,
        );
        rememberReply(exchange, result.body);
        return result;
      };
      const { signal } = exchange;
      return await (timeoutMs ? withTimeout(call, timeoutMs, what, signal) : call(signal));
    },
  };
  // `cache()` tells two calls apart by their options, which hold secrets and must not be logged.
  return Object.defineProperty(client, "options", { value: options });
}
