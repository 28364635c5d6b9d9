import { createTraceState, isSpanContextValid, type SpanContext } from "@opentelemetry/api";
import type { ExchangeHeaders } from "../../src/api/exchange.ts";
import { traceHeadersOf } from "../http/trace_headers.ts";

/** The span that the W3C headers name. This needs no propagator, which the API alone lacks. */
export function readTraceContext(headers: ExchangeHeaders): SpanContext | undefined {
  const { traceparent, tracestate } = traceHeadersOf(headers) ?? {};
  if (!traceparent) return undefined;
  const [version, traceId, spanId, flags] = traceparent.split("-");
  const read: SpanContext = { traceId, spanId, traceFlags: parseInt(flags, 16), isRemote: true };
  if (tracestate) read.traceState = createTraceState(tracestate);
  return version !== "ff" && isSpanContextValid(read) ? read : undefined;
}

/** Makes `span` the parent of whatever is sent with these headers. */
export function writeTraceContext(headers: ExchangeHeaders, span: SpanContext): void {
  if (!isSpanContextValid(span)) return;
  const { traceId, spanId, traceFlags, traceState } = span;
  headers.traceparent = `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, "0")}`;
  const state = traceState?.serialize();
  if (state) headers.tracestate = state;
}
