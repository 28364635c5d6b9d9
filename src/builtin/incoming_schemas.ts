import type { Exchange, ExchangeHeaders } from "../api/exchange.ts";
import { isReservedHeader } from "../headers.ts";
import { after, type MaybePromise } from "../values/maybe_promise.ts";
import { parseWith, type StandardSchema } from "../values/standard_schema.ts";

/** A source's `accept`, which puts each schema's output in place. None if there is no schema. */
export function acceptBy(
  { schema, headerSchema }: { schema?: StandardSchema; headerSchema?: StandardSchema },
): ((exchange: Exchange) => MaybePromise<void>) | undefined {
  if (!schema && !headerSchema) return undefined;
  return (exchange) =>
    after(
      schema ? parseWith(schema, exchange.body) : exchange.body,
      (body) =>
        after(
          headerSchema ? checkHeaders(headerSchema, exchange.headers) : exchange.headers,
          (headers) => {
            exchange.body = body;
            exchange.headers = headers;
          },
        ),
    );
}

/** Waycraft's own and the trace headers can be named in the schema, but a strict one passes over them. */
function checkHeaders(
  schema: StandardSchema,
  headers: ExchangeHeaders,
): MaybePromise<ExchangeHeaders> {
  const reserved = Object.entries(headers).filter(([name]) =>
    isReservedHeader(name) || name === "traceparent" || name === "tracestate"
  );
  const shown = { ...headers };
  for (const [name] of reserved) Object.defineProperty(shown, name, { enumerable: false });
  return after(
    parseWith(schema, shown, "Header validation"),
    (valid) => ({ ...Object.fromEntries(reserved), ...valid as ExchangeHeaders }),
  );
}
