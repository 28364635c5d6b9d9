import type { ExchangeHeaders } from "./exchange.ts";

/** A message that failed, kept so that it can be sent again. */
export interface DeadLetter {
  /** The version of this format. */
  version: number;
  /** Its id. Ids sort by the time of the first failure. */
  id: string;
  /** The route that it failed in. */
  routeId: string;
  /** The body as the source gave it. For a bad record, its raw text. */
  body: unknown;
  /** The headers as the source gave them, and the correlation id. */
  headers: ExchangeHeaders;
  /** Whether the source could not read the record, so that a replay must read it again. */
  badRecord: boolean;
  /** The wait or durable retry that a replay goes on from. `body` is then the body at that place. */
  resumeAt?: string;
  /** The operation that failed last. */
  step: string;
  /** The last error. */
  error: { name: string; message: string; code?: string; stack?: string };
  /** How many times it has failed. */
  attempts: number;
  /** When it first failed. */
  failedAt: Date;
  /** When it last failed. */
  lastFailedAt: Date;
}

/** What came of a replay. */
export interface ReplayResult {
  /** Letters that were delivered, and removed. */
  replayed: number;
  /** Letters that failed again, and were kept. */
  failed: number;
  /** Letters of routes that this context does not have. They were left alone. */
  skipped: number;
  /** Letters that a step dropped on purpose, and that were removed. Absent when there are none. */
  dropped?: number;
}

/** The dead letters in a context's state store. */
export interface DeadLetters {
  /** How many this context has stored. */
  readonly added: number;
  /** Letters, oldest first: all of them, or up to `limit` after the id `after`. */
  list(options?: { routeId?: string; after?: string; limit?: number }): Promise<DeadLetter[]>;
  /** One letter. */
  get(id: string): Promise<DeadLetter | undefined>;
  /**
   * Sends the named letters, or all, through today's routes. A context that is not started yet
   * starts without its sources, and should be stopped afterwards.
   */
  replay(ids?: string | readonly string[]): Promise<ReplayResult>;
  /** Deletes the named letters, or all. Resolves with how many went. */
  purge(ids?: string | readonly string[]): Promise<number>;
}
