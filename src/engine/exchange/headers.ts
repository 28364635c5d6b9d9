import type { ExchangeHeaders } from "../../api/exchange.ts";

/** A copy of `given` for a new exchange. The correlation id is kept if there is one. */
export function headersFor(
  id: string,
  routeId: string | undefined,
  contextId: string,
  given: ExchangeHeaders | undefined,
): ExchangeHeaders {
  // Another exchange's headers have every key in place, and cloning beats copying key by key.
  if (given?.["routecraft.context_id"] !== undefined) {
    return stamp({ ...given }, id, routeId, contextId);
  }
  // Literal keys give every exchange's headers the same hidden class.
  const headers: ExchangeHeaders = {
    "routecraft.exchange_id": id,
    "routecraft.correlation_id": id,
    "routecraft.route": routeId,
    "routecraft.context_id": contextId,
    "routecraft.operation": "from",
  };
  return given ? stamp(fill(headers, given), id, routeId, contextId) : headers;
}

function fill(headers: ExchangeHeaders, given: ExchangeHeaders): ExchangeHeaders {
  for (const name in given) {
    if (name !== "__proto__") headers[name] = given[name];
  }
  return headers;
}

function stamp(
  headers: ExchangeHeaders,
  id: string,
  routeId: string | undefined,
  contextId: string,
): ExchangeHeaders {
  headers["routecraft.exchange_id"] = id;
  headers["routecraft.correlation_id"] ??= id;
  headers["routecraft.route"] = routeId;
  headers["routecraft.context_id"] = contextId;
  return headers;
}
