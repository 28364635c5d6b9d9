/**
 * Interceptors for connect-es servers and clients: errors, resilience, validation and logging.
 *
 * ```ts
 * import { createDefaultInterceptors } from "@waycraft/waycraft/interceptors";
 *
 * export const interceptors = createDefaultInterceptors({ timeout: { duration: 10_000 } });
 * ```
 *
 * @module
 */
export { type BulkheadOptions, createBulkheadInterceptor } from "./bulkhead.ts";
export { type CircuitBreakerOptions, createCircuitBreakerInterceptor } from "./circuit_breaker.ts";
export { createDefaultInterceptors, type DefaultInterceptorOptions } from "./defaults.ts";
export {
  createErrorHandlerInterceptor,
  type ErrorHandlerOptions,
  type ErrorInfo,
} from "./error_handler.ts";
export { createFallbackInterceptor, type FallbackOptions } from "./fallback.ts";
export { createLoggerInterceptor, type LoggerOptions } from "./logger.ts";
export { createMethodFilterInterceptor, type MethodFilterMap } from "./method_filter.ts";
export { createRetryInterceptor, type RetryOptions } from "./retry.ts";
export { createSerializerInterceptor, type SerializerOptions } from "./serializer.ts";
export type { SanitizableError } from "./status.ts";
export { createTimeoutInterceptor, type TimeoutOptions } from "./timeout.ts";
export { createValidateInterceptor } from "./validation.ts";
