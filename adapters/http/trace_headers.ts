const TRACEPARENT = /^[\da-f]{2}-[\da-f]{32}-[\da-f]{16}-[\da-f]{2}(-[!-~]{0,200})?$/;
const TRACESTATE = /^[ -~]{1,2048}$/;

/** The W3C trace context among `headers`, if it is well formed. */
export function traceHeadersOf(
  { traceparent, tracestate }: Record<string, unknown>,
): Record<string, string> | undefined {
  if (typeof traceparent !== "string" || !TRACEPARENT.test(traceparent)) return undefined;
  const hasState = typeof tracestate === "string" && TRACESTATE.test(tracestate);
  return hasState ? { traceparent, tracestate } : { traceparent };
}
