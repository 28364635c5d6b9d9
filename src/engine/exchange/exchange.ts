import type { CraftContext } from "../../api/context.ts";
import type { Exchange, ExchangeHeaders, ExchangeInit } from "../../api/exchange.ts";
import { HeadersKeys } from "../../headers.ts";
import type { Logger } from "../../logging/logger.ts";
import { EXCHANGE } from "../../values/exchange_key.ts";
import { uuid } from "../../values/uuid.ts";
import { headersFor } from "./headers.ts";
import { Scope, type ScopeRef } from "./scope.ts";

/** The engine's own exchange. Steps change it in place. */
export class LiveExchange<Body = unknown> implements Exchange<Body> {
  declare readonly id: string;
  declare body: Body;
  declare headers: ExchangeHeaders;
  declare readonly context: CraftContext;
  declare readonly [EXCHANGE]: ScopeRef;

  constructor(
    context: CraftContext,
    id: string,
    body: Body,
    headers: ExchangeHeaders,
    scopeRef: ScopeRef,
  ) {
    this.id = id;
    this.body = body;
    this.headers = headers;
    this.context = context;
    this[EXCHANGE] = scopeRef;
  }

  get logger(): Logger {
    return this[EXCHANGE].scope.logger ??= this.context.logger.child({
      route: this.headers[HeadersKeys.ROUTE_ID],
      exchangeId: this.id,
      correlationId: this.headers[HeadersKeys.CORRELATION_ID],
    });
  }

  get signal(): AbortSignal {
    return this[EXCHANGE].scope.signal;
  }

  toJSON(): { id: string; body: Body; headers: ExchangeHeaders } {
    return { id: this.id, body: this.body, headers: this.headers };
  }

  [Symbol.for("nodejs.util.inspect.custom")](): unknown {
    return this.toJSON();
  }
}

class HandMadeExchange<Body> extends LiveExchange<Body> {
  /** An exchange of `context` that belongs to no message. */
  constructor(context: CraftContext, init: ExchangeInit<Body> = {}) {
    const { id = crypto.randomUUID(), body, headers, signal } = init;
    const routeId = headers?.[HeadersKeys.ROUTE_ID] as string | undefined;
    const all = headersFor(id, routeId, context.contextId, headers);
    super(context, id, body as Body, all, new Scope(undefined, { signal }));
  }
}

/** Makes an exchange by hand, for a splitter to return or for a test of an adapter. */
export const DefaultExchange: new <Body = undefined>(
  context: CraftContext,
  init?: ExchangeInit<Body>,
) => Exchange<Body> = HandMadeExchange;

/** The context that runs an exchange. */
export function getExchangeContext(exchange: Exchange): CraftContext {
  return exchange.context;
}

export function isExchange(value: unknown): value is Exchange {
  return typeof value === "object" && value !== null && (value as Exchange)[EXCHANGE] !== undefined;
}

export function scopeRefOf(exchange: Exchange): ScopeRef {
  return exchange[EXCHANGE] as ScopeRef;
}

/** It is `undefined` for an object that only looks like an exchange, such as a test's own. */
export function scopeOf(exchange: Exchange): Scope {
  return scopeRefOf(exchange)?.scope;
}

/** Makes the exchange that an execution starts with. */
export function openExchange(
  route: { readonly id: string; readonly context: CraftContext },
  body: unknown,
  given: ExchangeHeaders | undefined,
  scopeRef: ScopeRef,
): Exchange {
  const { context } = route;
  const id = uuid();
  return new LiveExchange(
    context,
    id,
    body,
    headersFor(id, route.id, context.contextId, given),
    scopeRef,
  );
}

/**
 * Gives a copy made with `{ ...exchange }` its `logger` and `signal` back, which are getters and so
 * are not copied. A destination that user code may call with such a copy starts with this.
 *
 * ```ts ignore
 * send: (given) => post(url, { signal: restoreExchange(given).signal }),
 * ```
 */
export function restoreExchange<Body>(exchange: Exchange<Body>): Exchange<Body> {
  if (exchange instanceof LiveExchange) return exchange;
  const { context, id, body, headers } = exchange;
  return new LiveExchange(context, id, body, headers, scopeRefOf(exchange) ?? new Scope());
}

/** The same exchange with another body and its own headers. */
export function withBody<Body>(
  exchange: Exchange,
  body: Body,
  scope: Scope = scopeOf(exchange),
): Exchange<Body> {
  return new LiveExchange(exchange.context, exchange.id, body, { ...exchange.headers }, scope);
}
