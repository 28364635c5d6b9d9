import type { Duration } from "../values/duration.ts";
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
  /** The `stepId` that this operation had then. It is only shown: a replay does not go by it. */
  stepId?: string | undefined;
  /** The last error. */
  error: { name: string; message: string; code?: string; stack?: string };
  /** How many times it has failed. */
  attempts: number;
  /** When it first failed. */
  failedAt: Date;
  /** When it last failed. */
  lastFailedAt: Date;
  /** Once a replay has failed: the first failure and the latest nine, oldest first. */
  history?: DeadLetterAttempt[];
}

/** One failure of a dead letter. */
export interface DeadLetterAttempt {
  /** Which attempt it was, from 1. */
  number: number;
  /** When it failed. */
  failedAt: Date;
  /** The operation that failed. */
  step: string;
  /** The error. */
  error: { name: string; message: string; code?: string };
  /** Set if a corrected body was sent. */
  corrected?: true;
}

/** Which dead letters are meant: those that fit every field given. */
export interface DeadLetterFilter {
  /** Only those of this route. */
  routeId?: string | undefined;
  /** Only those whose error has this text in its name, code or message, in any case. */
  error?: string | undefined;
  /** Only those that last failed within this duration, or from this time on. */
  since?: Duration | Date | undefined;
  /** Only those of the group that has this `cause`. */
  cause?: string | undefined;
  /** Only those with these ids. An id whose letter has gone is passed over. */
  ids?: readonly string[] | undefined;
}

/** The dead letters that failed in the same way, at the same step of the same route. */
export interface DeadLetterGroup {
  /** A short name for the group, which a filter takes. */
  cause: string;
  /** The route. */
  routeId: string;
  /** The operation that failed. */
  step: string;
  /** Its `stepId`, if the letters have one. */
  stepId?: string;
  /** The error. In its message, `#` stands for each id, mail address and number but an HTTP status. */
  error: { name: string; message: string; code?: string };
  /** The oldest letter's own message. */
  example: string;
  /** How many letters there are. */
  count: number;
  /** The first failure of any of them. */
  firstFailedAt: Date;
  /** The last failure of any of them. */
  lastFailedAt: Date;
}

/** How a replay runs. */
export interface ReplayOptions {
  /** The most letters that it sends in a second. Default: as many as the route has room for. */
  rate?: number | undefined;
  /** Stops it. The letters on their way end first, and the rest stay as they are. */
  signal?: AbortSignal | undefined;
  /** Called with the counts so far, each time that a letter has ended. */
  onProgress?: ((result: ReplayResult) => void) | undefined;
  /** For one letter: a corrected body to send. If that fails or is dropped, the letter keeps its own. */
  body?: unknown;
}

/** How a purge runs. */
export interface PurgeOptions {
  /** Stops it. The letters that it has not reached stay. */
  signal?: AbortSignal | undefined;
  /** Called now and then with how many have gone so far. */
  onProgress?: ((purged: number) => void) | undefined;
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
  list(options?: DeadLetterFilter & { after?: string; limit?: number }): Promise<DeadLetter[]>;
  /** The letters grouped by route, step and error, the largest group first. */
  summary(filter?: DeadLetterFilter): Promise<DeadLetterGroup[]>;
  /** One letter. */
  get(id: string): Promise<DeadLetter | undefined>;
  /**
   * Sends the named letters, those that fit a filter, or all, through today's routes. A context that
   * is not started yet starts without its sources, and should be stopped afterwards.
   */
  replay(
    which?: string | readonly string[] | DeadLetterFilter,
    options?: ReplayOptions,
  ): Promise<ReplayResult>;
  /** Deletes the named letters, those that fit a filter, or all. Resolves with how many went. */
  purge(
    which?: string | readonly string[] | DeadLetterFilter,
    options?: PurgeOptions,
  ): Promise<number>;
}
