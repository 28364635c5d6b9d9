import { createLogger } from "../../../src/logging/logger.ts";
import * as is from "../../../src/options.ts";
import type { Interceptor } from "./connect_types.ts";
import { nameOfMethod } from "./failures.ts";
import { codeOf, nameOfCode } from "./status.ts";
import { wholeCall } from "./whole_call.ts";

/** The options of {@link createLoggerInterceptor}. */
export interface LoggerOptions {
  /** The level of its entries. Default `"debug"`. */
  level?: "debug" | "info" | "warn" | "error";
  /** Whether health checks are left out. Default `true`. */
  skipHealthCheck?: boolean;
  /** Takes each entry. Default: Waycraft's log, on standard error. */
  logger?: (message: string, ...args: unknown[]) => void;
}

/** Logs each call's start, and its end with its code and time. Messages and headers are left out. */
export function createLoggerInterceptor(options: LoggerOptions = {}): Interceptor {
  is.checkOptions("createLoggerInterceptor()", options, {
    level: is.oneOf("debug", "info", "warn", "error"),
    skipHealthCheck: is.flag,
    logger: is.callable,
  });
  const { level = "debug", skipHealthCheck = true } = options;
  const logger = options.logger ?? createLogger({ level })[level];
  const write = (message: string, fields: object): void => {
    try {
      logger(message, fields);
    } catch {
      // A broken logger has nowhere to be reported, and must fail no call.
    }
  };

  return (next) => (call) => {
    if (skipHealthCheck && call.service.typeName === "grpc.health.v1.Health") return next(call);
    const method = nameOfMethod(call.method);
    return wholeCall(next, call, async (run) => {
      const startedAt = performance.now();
      let status = "ok";
      write(`RPC ${method} request`, { method });
      try {
        return await run(call);
      } catch (error) {
        status = nameOfCode(codeOf(error));
        throw error;
      } finally {
        const duration = Math.round((performance.now() - startedAt) * 100) / 100;
        write(`RPC ${method} response: ${status} in ${duration} ms`, { method, status, duration });
      }
    });
  };
}
