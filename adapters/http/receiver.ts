import type { HonoRequest } from "hono";
import type { Handler, MessageOptions, Route, Settlement } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import type { ExchangeHeaders } from "../../src/api/exchange.ts";
import { messageOf, RoutecraftError } from "../../src/errors.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { isThenable } from "../../src/values/maybe_promise.ts";
import { setOwn } from "../../src/values/plain.ts";
import { parseWith } from "../../src/values/standard_schema.ts";
import { authenticate, PRINCIPAL, principalHeaders } from "../auth/auth.ts";
import { ANSWER_WATCHER } from "./answer_watcher.ts";
import { BodyReader } from "./body.ts";
import { EXACT_PAYLOAD, type ExactJson, exactJsonOf } from "./exact_json.ts";
import { HangUp } from "./hang_up.ts";
import { jsonReaderOf } from "./json_reader.ts";
import { type HttpMethod, takesBody } from "./methods.ts";
import { payloadOf } from "./payload.ts";
import { Refusal } from "./refusal.ts";
import { factsOf } from "./request_facts.ts";
import { failure, responseOf } from "./response.ts";
import type { Limits } from "./settings.ts";
import { signatureHeaderOf, verifierOf } from "./signature.ts";
import type { HttpRequest, HttpSourceOptions } from "./source_options.ts";
import { traceHeadersOf } from "./trace_headers.ts";

/** Makes the function that checks a request, runs it through the route, and gives its answer. */
export function receiverOf(
  { auth, signature, schema, bigint, payloadOnly, path = "/", middleware = [] }: HttpSourceOptions,
  limits: Limits,
  context: CraftContext,
  handler: Handler<unknown>,
  route: Route,
): (request: HonoRequest, headers: HttpRequest["headers"]) => Promise<Response> {
  const verify = signature && verifierOf(signature);
  const readJson = jsonReaderOf(`A request to ${path}`, bigint, context.logger);
  const bodies = new BodyReader(limits);
  context.onStop(() => bodies.rest());
  const batched = route.definition.batch !== undefined;

  const checkSignature = async (
    headers: HttpRequest["headers"],
    bytes = new Uint8Array(),
  ): Promise<void> => {
    const name = signatureHeaderOf(signature!);
    if (headers[name] && await verify!(headers, bytes)) return;
    const reason = headers[name] ? "invalid_token" : "missing_header";
    context.emit("auth:rejected", { reason, scheme: "signature", source: "http" });
    throw new Refusal(401, `The ${name} header is ${headers[name] ? "not valid" : "missing"}.`);
  };

  const answer = (settlement: Settlement, request: HttpRequest, exact?: ExactJson): Response => {
    try {
      return responseOf(settlement, request, batched, exact);
    } catch (cause) {
      const { exchange } = settlement;
      const message = `The final body cannot be sent as a response: ${messageOf(cause)}`;
      const error = new RoutecraftError("RC6007", message, { cause });
      exchange.logger.error(error);
      context.emit("error", { error, route, exchange });
      return failure(error, exchange.headers[HeadersKeys.CORRELATION_ID]);
    }
  };

  return async (incoming, headers) => {
    const { raw } = incoming;
    const { url } = raw;
    const method = raw.method as HttpMethod;
    let exchangeHeaders: ExchangeHeaders | undefined = traceHeadersOf(headers);
    const hangUp = new HangUp();
    const options: MessageOptions = {
      caller: true,
      acceptsParked: true,
      signal: hangUp as unknown as AbortSignal,
    };
    if (auth) {
      const result = await authenticate(raw, auth, context, "http");
      if (result.refusal) return result.refusal;
      exchangeHeaders = {
        ...exchangeHeaders,
        ...principalHeaders(result.principal),
      };
      options.locals = { [PRINCIPAL]: result.principal };
    }

    const bytes = takesBody(method)
      ? await bodies.read(incoming, middleware.length > 0)
      : undefined;
    if (verify) await checkSignature(headers, bytes);
    let body = bytes && payloadOf(bytes, headers, limits.maxBodyBytes, readJson) as unknown;
    if (isThenable(body)) body = await body;
    const exact = exactJsonOf(body);
    if (exact) options.locals = { ...options.locals, [EXACT_PAYLOAD]: exact };
    if (schema) {
      try {
        body = await parseWith(schema, body);
      } catch (error) {
        if (error instanceof RoutecraftError) return failure(error);
        throw error;
      }
    }

    const params = path.includes(":") ? { ...incoming.param() } : {};
    const request: HttpRequest = { method, url, headers, body, query: queryOf(url), params };
    let settlement: Settlement | undefined;
    let wake: (() => void) | undefined;
    if (payloadOnly) exchangeHeaders = { ...exchangeHeaders, ...factsOf(request) };
    handler(payloadOnly ? body : request, exchangeHeaders, (given) => {
      settlement = given;
      wake?.();
    }, options);
    if (!settlement) {
      // On Workers, a batch settles in another request's turn, which may not make this response.
      await new Promise<void>((resolve) => {
        wake = resolve;
        hangUp.watch(raw);
      });
      hangUp.unwatch();
    }
    const response = answer(settlement!, request, exact);
    context.getStore(ANSWER_WATCHER)?.(settlement!.exchange.id, method, url, response.status);
    return response;
  };
}

function queryOf(url: string): Record<string, string> {
  const query: Record<string, string> = {};
  if (!url.includes("?")) return query;
  for (const [name, value] of new URL(url).searchParams) {
    if (!Object.hasOwn(query, name)) setOwn(query, name, value);
  }
  return query;
}
