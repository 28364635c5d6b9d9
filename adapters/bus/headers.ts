import type { ExchangeHeaders } from "../../src/api/exchange.ts";
import { HeadersKeys, isReservedHeader } from "../../src/headers.ts";

/** What ties a message to the work that caused it. Other headers may hold credentials, and stay. */
const TRAVELLING = [HeadersKeys.CORRELATION_ID, "traceparent", "tracestate"];

/** The headers that go with an event, as its metadata. */
export function metadataOf(headers: ExchangeHeaders): Map<string, string> {
  const metadata = new Map<string, string>();
  for (const name of TRAVELLING) {
    const value = headers[name];
    if (value != null) metadata.set(name, String(value));
  }
  return metadata;
}

/** Headers from what another process sent. Of Waycraft's own, only the correlation id is taken. */
export function inboundHeaders(entries: Iterable<readonly [string, unknown]>): ExchangeHeaders {
  const headers: Record<string, unknown> = {};
  for (const [name, value] of entries) {
    const reserved = name !== HeadersKeys.CORRELATION_ID && isReservedHeader(name);
    if (!reserved && !(name in Object.prototype)) headers[name] = value;
  }
  return headers as ExchangeHeaders;
}
