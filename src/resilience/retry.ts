import { fieldOf, isRetryable } from "../errors.ts";
import * as is from "../options.ts";
import { duration, millisecondsOf } from "../values/duration.ts";
import type { MaybePromise } from "../values/maybe_promise.ts";
import { sleep } from "./sleep.ts";

/** When and how often to try again. */
export interface RetryOptions {
  /** The most calls to make, counting the first. Default 3. */
  maxAttempts?: number;
  /** The wait after the first failure. Default 1000. */
  backoffMs?: number;
  /** Whether each wait is twice the last. Default `false`. */
  exponential?: boolean;
  /** The longest wait, unless an error's `retryAfterMs` asks for more. Default: none. */
  maxBackoffMs?: number;
  /** The longest wait that an error's `retryAfterMs` can ask for, as a duration. Default `"1h"`. */
  maxRetryAfter?: number | string;
  /** The share of each wait, 0 to 1, that may be cut at random. `true` is 1. Default 0. */
  jitter?: boolean | number;
  /** Which errors to retry. Default: all but those whose `retryable` is `false`. */
  retryOn?: (error: Error) => boolean;
  /** Whether a timeout is retried too. The call may have taken effect, so the default is `false`. */
  onTimeout?: boolean;
}

export const RETRY_RULES: Record<keyof RetryOptions, is.Rule> = {
  maxAttempts: is.count,
  backoffMs: is.nonNegative,
  exponential: is.flag,
  maxBackoffMs: is.nonNegative,
  maxRetryAfter: duration,
  jitter: is.either(is.flag, [
    "a number from 0 to 1",
    (v) => typeof v === "number" && v >= 0 && v <= 1,
  ]),
  retryOn: is.callable,
  onTimeout: is.flag,
};

export const DEFAULT_MAX_ATTEMPTS = 3;

/**
 * How long to wait after attempt number `attempt`, counted from 1, failed with `error`.
 *
 * ```ts ignore
 * await pause(backoffAfter(++failures, { exponential: true, maxBackoffMs: 30_000 }, error), signal);
 * ```
 */
export function backoffAfter(attempt: number, options: RetryOptions, error?: unknown): number {
  const { backoffMs = 1000, exponential, maxBackoffMs = Infinity, jitter = 0 } = options;
  const growth = exponential ? 2 ** Math.min(attempt - 1, 52) : 1;
  const wait = Math.min(backoffMs * growth, maxBackoffMs) * (1 - Number(jitter) * Math.random());
  const asked = fieldOf(error, "retryAfterMs");
  if (!Number.isFinite(asked)) return Math.round(wait);
  const ceiling = millisecondsOf(options.maxRetryAfter ?? "1h");
  return Math.max(Math.round(wait), Math.min(asked as number, ceiling));
}

export function isWorthRetry(
  error: unknown,
  { retryOn = isRetryable, onTimeout }: RetryOptions,
): boolean {
  return (onTimeout === true && fieldOf(error, "name") === "TimeoutError") ||
    retryOn(error as Error);
}

/** Calls `work` until it succeeds, and rejects with its last error or the signal's reason. */
export async function withRetry<T>(
  work: (attempt: number) => MaybePromise<T>,
  options: RetryOptions,
  // Read only after a failure, so that a signal made on first use stays unmade.
  caller: { readonly signal?: AbortSignal },
  onRetry?: (attempt: number, backoffMs: number, error: unknown) => void,
): Promise<T> {
  const { maxAttempts = DEFAULT_MAX_ATTEMPTS } = options;
  for (let attempt = 1;; attempt++) {
    try {
      return await work(attempt);
    } catch (error) {
      if (attempt >= maxAttempts || caller.signal?.aborted || !isWorthRetry(error, options)) {
        throw error;
      }
      const backoffMs = backoffAfter(attempt, options, error);
      onRetry?.(attempt, backoffMs, error);
      await sleep(backoffMs, caller.signal);
    }
  }
}
