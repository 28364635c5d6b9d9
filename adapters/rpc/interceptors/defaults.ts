import * as is from "../../../src/options.ts";
import { type BulkheadOptions, createBulkheadInterceptor } from "./bulkhead.ts";
import { type CircuitBreakerOptions, createCircuitBreakerInterceptor } from "./circuit_breaker.ts";
import type { Interceptor } from "./connect_types.ts";
import { createErrorHandlerInterceptor, type ErrorHandlerOptions } from "./error_handler.ts";
import { createFallbackInterceptor, type FallbackOptions } from "./fallback.ts";
import { createRetryInterceptor, type RetryOptions } from "./retry.ts";
import { createSerializerInterceptor, type SerializerOptions } from "./serializer.ts";
import { createTimeoutInterceptor, type TimeoutOptions } from "./timeout.ts";
import { createValidateInterceptor } from "./validation.ts";

/** For each of the default interceptors: `false` to leave it out, or its options. */
export interface DefaultInterceptorOptions {
  /** First, so that it sees every error. */
  errorHandler?: boolean | ErrorHandlerOptions;
  /** Second: 30 seconds. */
  timeout?: boolean | TimeoutOptions;
  /** Third: 10 calls run and 10 wait. */
  bulkhead?: boolean | BulkheadOptions;
  /** Fourth: opens after 5 failures. */
  circuitBreaker?: boolean | CircuitBreakerOptions;
  /** Fifth: 3 retries. */
  retry?: boolean | RetryOptions;
  /** Sixth, and left out unless it is given a handler. */
  fallback?: boolean | FallbackOptions;
  /** Seventh: protovalidate. */
  validation?: boolean;
  /** Last: the form of JSON. */
  serializer?: boolean | SerializerOptions;
}

const FACTORIES: Record<keyof DefaultInterceptorOptions, (options: never) => Interceptor> = {
  errorHandler: createErrorHandlerInterceptor,
  timeout: createTimeoutInterceptor,
  bulkhead: createBulkheadInterceptor,
  circuitBreaker: createCircuitBreakerInterceptor,
  retry: createRetryInterceptor,
  fallback: createFallbackInterceptor,
  validation: createValidateInterceptor,
  serializer: createSerializerInterceptor,
};

/** The standard chain, in its fixed order, for a server or a client. */
export function createDefaultInterceptors(options: DefaultInterceptorOptions = {}): Interceptor[] {
  const names = Object.keys(FACTORIES) as (keyof typeof FACTORIES)[];
  is.checkOptions("createDefaultInterceptors()", options, {
    ...Object.fromEntries(names.map((name) => [name, is.either(is.flag, is.record)])),
    validation: is.flag,
  });
  return names.flatMap((name) => {
    const given = options[name] ?? name !== "fallback";
    return given ? [FACTORIES[name]((given === true ? {} : given) as never)] : [];
  });
}
