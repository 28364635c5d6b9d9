import { messageOf } from "../../../src/errors.ts";
import { createLogger } from "../../../src/logging/logger.ts";
import * as is from "../../../src/options.ts";
import { readEnv } from "../../../src/platform/env.ts";
import type { Interceptor } from "./connect_types.ts";
import { logFailure, mappingErrors } from "./failures.ts";
import { isSanitizable, toConnectError } from "./status.ts";

/** What {@link ErrorHandlerOptions.onError} is told. */
export interface ErrorInfo {
  /** What was thrown. */
  error: Error;
  /** The gRPC code that the client gets. */
  code: number;
  /** Those of a sanitizable error. */
  serverDetails?: Readonly<Record<string, unknown>>;
  /** Set under `includeStackTrace`. */
  stack?: string;
}

/** The options of {@link createErrorHandlerInterceptor}. */
export interface ErrorHandlerOptions {
  /**
   * Whether to log errors. Default: all of them, but where `NODE_ENV` is `production` only those
   * whose cause the client is not told.
   */
  logErrors?: boolean;
  /** Whether the log and `onError` get the stack. A client never does. Default: not in production. */
  includeStackTrace?: boolean;
  /** Takes each error in place of the log. */
  onError?: (info: ErrorInfo) => unknown;
}

/** Gives every error a gRPC code and a message that is safe to send. It belongs first in a chain. */
export function createErrorHandlerInterceptor(options: ErrorHandlerOptions = {}): Interceptor {
  is.checkOptions("createErrorHandlerInterceptor()", options, {
    logErrors: is.flag,
    includeStackTrace: is.flag,
    onError: is.callable,
  });
  const developing = readEnv("NODE_ENV") !== "production";
  const { logErrors, includeStackTrace = developing, onError } = options;
  const logger = createLogger();

  const tell = async (thrown: unknown, code: number): Promise<void> => {
    const error = thrown instanceof Error ? thrown : new Error(messageOf(thrown));
    const info: ErrorInfo = { error, code };
    if (isSanitizable(error)) info.serverDetails = error.serverDetails;
    if (includeStackTrace && error.stack) info.stack = error.stack;
    await onError!(info);
  };

  return (next) => (call) =>
    mappingErrors(next, call, (error) => {
      const safe = toConnectError(error);
      if (onError) {
        tell(error, safe.code).catch((err) => logger.error({ err }, "onError failed"));
      } else if (logErrors ?? (developing || safe !== error)) {
        logFailure(logger, call, error, includeStackTrace);
      }
      return safe;
    });
}
