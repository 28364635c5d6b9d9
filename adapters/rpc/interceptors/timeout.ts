import { Code, ConnectError } from "@connectrpc/connect";
import * as is from "../../../src/options.ts";
import { withTimeout } from "../../../src/resilience/timeout.ts";
import type { Interceptor } from "./connect_types.ts";
import { nameOfMethod } from "./failures.ts";
import { wholeCall } from "./whole_call.ts";

/** The options of {@link createTimeoutInterceptor}. */
export interface TimeoutOptions {
  /** The longest that a call may take, in milliseconds. Default 30,000. */
  duration?: number;
  /** Whether streams may take any time. Default `true`. */
  skipStreaming?: boolean;
}

/** Fails a slow call with `deadline_exceeded`, and aborts its handler's signal. */
export function createTimeoutInterceptor(options: TimeoutOptions = {}): Interceptor {
  is.checkOptions("createTimeoutInterceptor()", options, {
    duration: is.positive,
    skipStreaming: is.flag,
  });
  const { duration = 30_000, skipStreaming = true } = options;

  return (next) => (call) => {
    if (call.stream && skipStreaming) return next(call);
    return wholeCall(next, call, async (run) => {
      let inner: AbortSignal | undefined;
      try {
        return await withTimeout(
          (signal) => run({ ...call, signal: inner = signal }),
          duration,
          nameOfMethod(call.method),
          call.signal,
        );
      } catch (error) {
        if (!inner?.aborted || call.signal.aborted) throw error;
        throw new ConnectError(`Request timeout after ${duration}ms`, Code.DeadlineExceeded);
      }
    });
  };
}
