import { Code as Codes } from "@connectrpc/connect";
import * as is from "../../../src/options.ts";
import { withRetry } from "../../../src/resilience/retry.ts";
import type { Call, Code, Interceptor } from "./connect_types.ts";
import { codeOf, isCode } from "./status.ts";
import { primed } from "./whole_call.ts";

/** The options of {@link createRetryInterceptor}. */
export interface RetryOptions {
  /** How many more calls to make after the first. Default 3. */
  maxRetries?: number;
  /** The first wait, in milliseconds. Each is twice the last. Default 200. */
  initialDelay?: number;
  /** The longest wait. Default 5,000. */
  maxDelay?: number;
  /** If `false`, a server stream is retried until its first message. Default `true`. */
  skipStreaming?: boolean;
  /** The codes to retry. Default: `Unavailable` and `ResourceExhausted`. */
  retryableCodes?: readonly Code[];
}

/** A server stream's one request, kept so that it can be sent again. */
async function repeatable(call: Call): Promise<Call> {
  if (!call.stream) return call;
  const kept: unknown[] = [];
  // A second message is an error that the protocol reports, and more need not be read for that.
  for await (const message of call.message) if (kept.push(message) > 1) break;
  const message = {
    async *[Symbol.asyncIterator]() {
      yield* kept;
    },
  };
  return { ...call, message } as Call;
}

/** Makes a failed call again, with exponential backoff. On a server it runs the handler again. */
export function createRetryInterceptor(options: RetryOptions = {}): Interceptor {
  is.checkOptions("createRetryInterceptor()", options, {
    maxRetries: is.countOrZero,
    initialDelay: is.nonNegative,
    maxDelay: is.nonNegative,
    skipStreaming: is.flag,
    retryableCodes: [
      "an array of codes such as Code.Unavailable",
      (value) => Array.isArray(value) && value.every(isCode),
    ],
  });
  const { maxRetries = 3, initialDelay = 200, maxDelay = 5000, skipStreaming = true } = options;
  const { retryableCodes = [Codes.Unavailable, Codes.ResourceExhausted] } = options;
  const policy = {
    maxAttempts: maxRetries + 1,
    backoffMs: initialDelay,
    maxBackoffMs: maxDelay,
    exponential: true,
    retryOn: (error: unknown) => retryableCodes.includes(codeOf(error)),
  };

  return (next) => (call) => {
    if (!call.stream) return withRetry(() => next(call), policy, call);
    // What a client has streamed is gone once it is read.
    if (skipStreaming || call.method.methodKind !== "server_streaming") return next(call);
    return repeatable(call).then((again) => withRetry(() => primed(next, again), policy, call));
  };
}
