/**
 * Applies what user code returned to the exchange that the engine runs.
 *
 * @module
 */
import type { Exchange, ExchangeHeaders } from "../../api/exchange.ts";
import { HeadersKeys } from "../../headers.ts";
import { isExchange, LiveExchange, scopeRefOf } from "./exchange.ts";
import { Dropped, type Verdict } from "./verdict.ts";

const OWN_HEADERS = [
  HeadersKeys.EXCHANGE_ID,
  HeadersKeys.ROUTE_ID,
  HeadersKeys.CONTEXT_ID,
  HeadersKeys.OPERATION,
  HeadersKeys.SPLIT_HIERARCHY,
];

/**
 * A second exchange object with the same body and headers, to hand to user code. That code may
 * keep it, as a mock or a generator does, and must not see later steps replace its body.
 */
export function viewOf(exchange: Exchange): Exchange {
  const { context, id, body, headers } = exchange;
  return new LiveExchange(context, id, body, headers, scopeRefOf(exchange));
}

/** Makes `body` the body, unless it is a `drop()`. */
export function setBody(exchange: Exchange, body: unknown): Verdict {
  if (typeof body === "object" && body instanceof Dropped) return body;
  exchange.body = body;
}

/** Applies what user code assigned on its view, and then what it returned, if anything. */
export function applyResult(exchange: Exchange, result: unknown, view: Exchange): Verdict {
  if (result instanceof Dropped) return result;
  const verdict = view.headers === exchange.headers
    ? setBody(exchange, view.body)
    : adopt(exchange, view);
  return result === undefined ? verdict : adopt(exchange, result);
}

/** Takes the body and headers of an exchange, or any other value as the body. */
export function adopt(exchange: Exchange, result: unknown): Verdict {
  if (!isExchange(result)) return setBody(exchange, result);
  if (result.headers !== exchange.headers) exchange.headers = adoptedHeaders(exchange, result);
  return setBody(exchange, result.body);
}

/** The headers of `other`, except those that say which exchange this is. */
function adoptedHeaders({ headers: own }: Exchange, other: Exchange): ExchangeHeaders {
  const headers = { ...other.headers };
  for (const name of OWN_HEADERS) {
    if (name in own) headers[name] = own[name];
    else delete headers[name];
  }
  // An exchange that was made by hand correlates only with itself, which would break the chain.
  if ((headers[HeadersKeys.CORRELATION_ID] ?? other.id) === other.id) {
    headers[HeadersKeys.CORRELATION_ID] = own[HeadersKeys.CORRELATION_ID];
  }
  return headers;
}
