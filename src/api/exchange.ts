import type { Logger } from "../logging/logger.ts";
import type { EXCHANGE } from "../values/exchange_key.ts";
import type { CraftContext } from "./context.ts";

/** What a header may hold. */
export type HeaderValue = string | number | boolean | null | undefined | readonly string[];

/** An exchange's headers: a plain record. */
export type ExchangeHeaders = Record<string, HeaderValue>;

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
