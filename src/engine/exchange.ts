import type { Logger } from "../logging/logger.ts";
import { uuid } from "../values/uuid.ts";
import type { CraftContext } from "./context.ts";
import type { Flight } from "./flight.ts";
import {
  CONTEXT_ID,
  CORRELATION_ID,
  EXCHANGE_ID,
  type ExchangeHeaders,
  headersFor,
  OPERATION,
  ROUTE_ID,
  SPLIT_HIERARCHY,
} from "./headers.ts";
import { type Anchor, Scope } from "./scope.ts";

/** The key that marks an exchange. It is enumerable, so `{ ...exchange }` keeps it. */
export const EXCHANGE: unique symbol = Symbol.for("routecraft.exchange");

/** One message on its way through a route. */
export interface Exchange<Body = unknown> {
  /**
   * Tells an exchange from a body that looks like one.
   * @ignore
   */
  readonly [EXCHANGE]: unknown;
  /** Its own id. A split child, a tap's copy and a `direct` call each get a new one. */
  readonly id: string;
  /** The payload: any value. */
  body: Body;
  /** Facts about the payload. */
  headers: ExchangeHeaders;
  /** The context that runs it. */
  readonly context: CraftContext;
  /** A logger that names the route and the exchange. */
  readonly logger: Logger;
  /** Aborts on a timeout, on a forced stop, and when a caller hangs up. */
  readonly signal: AbortSignal;
}

/** The engine's own exchange. Steps change it in place. */
export class LiveExchange<Body = unknown> implements Exchange<Body> {
  declare readonly id: string;
  declare body: Body;
  declare headers: ExchangeHeaders;
  declare readonly context: CraftContext;
  declare readonly [EXCHANGE]: Anchor;

  constructor(
    context: CraftContext,
    id: string,
    body: Body,
    headers: ExchangeHeaders,
    anchor: Anchor,
  ) {
    this.id = id;
    this.body = body;
    this.headers = headers;
    this.context = context;
    this[EXCHANGE] = anchor;
  }

  get logger(): Logger {
    return this[EXCHANGE].scope.logger ??= this.context.logger.child({
      route: this.headers[ROUTE_ID],
      exchangeId: this.id,
      correlationId: this.headers[CORRELATION_ID],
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

/** What an exchange that is made by hand starts with. */
export interface ExchangeInit<Body> {
  /** Default: a new UUID. */
  id?: string;
  /** Default: `undefined`. */
  body?: Body;
  /** Added to the headers that every exchange has. */
  headers?: ExchangeHeaders;
  /** Aborts the exchange's own signal. */
  signal?: AbortSignal;
}

class HandMadeExchange<Body> extends LiveExchange<Body> {
  /** An exchange of `context` that belongs to no message. */
  constructor(context: CraftContext, init: ExchangeInit<Body> = {}) {
    const { id = crypto.randomUUID(), body, headers, signal } = init;
    const routeId = headers?.[ROUTE_ID] as string | undefined;
    const all = headersFor(id, routeId, context.contextId, headers);
    super(context, id, body as Body, all, new Scope(undefined, signal));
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

export function anchorOf(exchange: Exchange): Anchor {
  return exchange[EXCHANGE] as Anchor;
}

/** It is `undefined` for an object that only looks like an exchange, such as a test's own. */
export function scopeOf(exchange: Exchange): Scope {
  return anchorOf(exchange)?.scope;
}

/** The exchange that a flight, or a message that has none yet, begins with. */
export function openExchange(
  route: { readonly id: string; readonly context: CraftContext },
  body: unknown,
  given: ExchangeHeaders | undefined,
  anchor: Anchor,
): Exchange {
  const { context } = route;
  const id = uuid();
  return new LiveExchange(
    context,
    id,
    body,
    headersFor(id, route.id, context.contextId, given),
    anchor,
  );
}

/** The run of an exchange that is inside a route. */
export function flightOf(exchange: Exchange): Flight {
  return scopeOf(exchange).flight!;
}

/** Gives `{ ...exchange }` back its `logger` and `signal`, which are getters and do not spread. */
export function revive<Body>(exchange: Exchange<Body>): Exchange<Body> {
  if (exchange instanceof LiveExchange) return exchange;
  const { context, id, body, headers } = exchange;
  return new LiveExchange(context, id, body, headers, anchorOf(exchange) ?? new Scope());
}

/** The same exchange with another body and its own headers. */
export function withBody<Body>(
  exchange: Exchange,
  body: Body,
  scope: Scope = scopeOf(exchange),
): Exchange<Body> {
  return new LiveExchange(exchange.context, exchange.id, body, { ...exchange.headers }, scope);
}

/**
 * The exchange to hand to user code whose result replaces the body. A generator reads its argument
 * late, and a mock keeps it, so the argument's body must stay what it was.
 */
export function lend(exchange: Exchange): Exchange {
  const { context, id, body, headers } = exchange;
  const anchor = anchorOf(exchange);
  return anchor.lent = new LiveExchange(context, id, body, headers, anchor);
}

/** Takes on what user code changed in place on the lent exchange, and then what it returned. */
export function takeBack(exchange: Exchange, result: unknown): undefined {
  const lent = anchorOf(exchange).lent as Exchange;
  if (lent.headers === exchange.headers) exchange.body = lent.body;
  else adopt(exchange, lent);
  if (result !== undefined) adopt(exchange, result);
}

const OWN_HEADERS = [
  EXCHANGE_ID,
  ROUTE_ID,
  CONTEXT_ID,
  OPERATION,
  SPLIT_HIERARCHY,
];

/** Takes on what user code returned: an exchange's body and headers, or any other value as the body. */
export function adopt(exchange: Exchange, result: unknown): undefined {
  if (!isExchange(result)) return void (exchange.body = result);
  exchange.body = result.body;
  if (result.headers === exchange.headers) return;
  const headers = { ...result.headers };
  for (const name of OWN_HEADERS) {
    if (name in exchange.headers) headers[name] = exchange.headers[name];
    else delete headers[name];
  }
  // An exchange made from nothing correlates with itself, which would break the chain.
  if ((headers[CORRELATION_ID] ?? result.id) === result.id) {
    headers[CORRELATION_ID] = exchange.headers[CORRELATION_ID];
  }
  exchange.headers = headers;
}

/** What a step or a destination returns to remove the exchange on purpose. */
export class Dropped {
  /** Why, for the `exchange:dropped` event. */
  readonly reason: string;

  constructor(reason: string) {
    this.reason = reason;
  }
}

/**
 * Return this from a destination to drop the exchange under `to()`, and to merge nothing under
 * `enrich()`. It is typed `never`, so that it does not show in the body's type.
 */
export function drop(reason: string): never {
  return new Dropped(reason) as never;
}
