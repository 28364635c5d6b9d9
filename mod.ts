/**
 * Waycraft's core: the DSL, the context, errors and the adapters that run everywhere.
 *
 * ```ts
 * import { craft, log, timer } from "@waycraft/waycraft";
 *
 * export default craft()
 *   .id("heartbeat")
 *   .from(timer({ intervalMs: 5000 }))
 *   .transform(() => new Date().toISOString())
 *   .to(log());
 * ```
 *
 * @module
 */
export type { AuthOptions, Principal, TokenValidator } from "./adapters/auth/auth.ts";
export type { ClientAuth } from "./adapters/auth/client_auth.ts";
export { oauth2 } from "./adapters/auth/oauth2.ts";
export type { OAuth2Options } from "./adapters/auth/token_request.ts";
export type { PollCursor, PollCursorValue, PollOptions } from "./adapters/poll/options.ts";
export { poll } from "./adapters/poll/poll.ts";
export { getBindings } from "./adapters/cloudflare/bindings.ts";
export { cron } from "./adapters/schedule/cron.ts";
export type { HttpOptions, HttpResult } from "./adapters/http/client_options.ts";
export { http } from "./adapters/http/http.ts";
export type { HttpMethod } from "./adapters/http/methods.ts";
export type { SignatureOptions } from "./adapters/http/signature.ts";
export type {
  CorsOptions,
  HttpRequest,
  HttpSourceOptions,
} from "./adapters/http/source_options.ts";
export { jwt, type JwtOptions } from "./adapters/auth/jwt.ts";
export { debug, log, type LogOptions } from "./src/builtin/log.ts";
export { noop, type NoopAdapter } from "./src/builtin/noop.ts";
export { timer, type TimerOptions } from "./adapters/schedule/timer.ts";
export type {
  CraftConfig,
  CronOptions,
  HttpConfig,
  StoreRegistry,
  TypedStoreKey,
} from "./src/api/config.ts";
export type {
  ContextStatus,
  CraftContext,
  CraftPlugin,
  Invocation,
  ScheduledTick,
  Totals,
} from "./src/api/context.ts";
export type * from "./src/api/dead_letters.ts";
export {
  type DeadLetterAlert,
  deadLetters,
  type DeadLettersOptions,
} from "./adapters/dead_letters/source.ts";
export type { DirectChannel, DirectChannelType, DirectMessage } from "./src/api/direct.ts";
export type { Exchange, ExchangeHeaders, ExchangeInit, HeaderValue } from "./src/api/exchange.ts";
export {
  direct,
  DirectAdapter,
  type DirectOptions,
  type DirectRouteMetadata,
} from "./src/builtin/direct.ts";
export { simple } from "./src/builtin/simple.ts";
export { craft } from "./src/dsl/craft.ts";
export type { Branch, Chain, ChoiceCase, RouteBuilder } from "./src/dsl/route_builder.ts";
export { context, ContextBuilder } from "./src/engine/context/builder.ts";
export { DefaultExchange, getExchangeContext } from "./src/engine/exchange/exchange.ts";
export { drop } from "./src/engine/exchange/verdict.ts";
export { getLocal, onExchangeEnd } from "./src/engine/execution/lifetime.ts";
export {
  type ErrorCode,
  rcError,
  RoutecraftError,
  type RoutecraftErrorOptions,
} from "./src/errors.ts";
export { HeadersKeys } from "./src/headers.ts";
export type { LogConfig, Logger, LogLevel, LogMethod, LogSink } from "./src/logging/logger.ts";
export type { CacheOptions } from "./src/operations/cache/cache.ts";
export type { DebounceOptions } from "./src/operations/debounce.ts";
export type { DedupeOptions } from "./src/operations/dedupe/dedupe.ts";
export { type EnrichAggregator, only, type OnlyAggregator } from "./src/operations/enrich.ts";
export type { KeyFunction } from "./src/operations/message_key.ts";
export type { SampleOptions } from "./src/operations/sample.ts";
export type { ThrottleOptions } from "./src/operations/throttle.ts";
export { schema } from "./src/operations/validate.ts";
export type { BulkheadOptions } from "./src/resilience/bulkhead.ts";
export type { CircuitBreakerOptions } from "./src/resilience/circuit_breaker.ts";
export type { RetryOptions } from "./src/resilience/retry.ts";
export { memoryState, type MemoryStateOptions } from "./src/state/memory.ts";
export type { StateEntry, StateStore } from "./src/state/store.ts";
export type { Duration } from "./src/values/duration.ts";
export type { MaybePromise } from "./src/values/maybe_promise.ts";
export type { Resolvable } from "./src/values/resolvable.ts";
export type { SchemaIssue, SchemaOutput, StandardSchema } from "./src/values/standard_schema.ts";
export type * from "./src/api/adapter.ts";
export type * from "./src/api/route.ts";
export type * from "./src/api/events.ts";
export type * from "./src/api/parked.ts";
export { notify, type NotifyOptions } from "./src/builtin/notify.ts";
export type { RetryStepOptions } from "./src/operations/retry.ts";
export type { WaitTime } from "./src/operations/wait.ts";
export type { WaitForOptions } from "./src/operations/wait_for.ts";
export type { Schedule, ScheduleChange, ScheduleEntry } from "./src/state/schedule.ts";
