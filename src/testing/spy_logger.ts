import { LEVELS, type Logger, type LogMethod, type LogSink } from "../logging/logger.ts";

/** So that a test of millions of messages does not keep them all. */
const MAX_CALLS = 10_000;

/** One level's method, which records its calls in the way that Vitest's and Jest's matchers read. */
export interface SpyLogMethod extends LogMethod {
  /** `calls` has the arguments of each of its first 10,000 calls, as they were given. */
  readonly mock: { readonly calls: unknown[][] };
  /** Forgets the calls. */
  mockClear(): void;
}

/** A logger whose level methods record their calls, and those of its children, at any level. */
export type SpyLogger = Logger & Record<keyof LogSink, SpyLogMethod>;

/** Each call is also passed on to `inner`. */
export function spyLogger(inner: Logger, calls: Record<string, unknown[][]> = {}): SpyLogger {
  const methods = (LEVELS.slice(0, -1) as (keyof LogSink)[]).map((level) => {
    const own = calls[level] ??= [];
    const method = (...given: Parameters<LogMethod>): void => {
      if (own.length < MAX_CALLS) own.push(given);
      inner[level](...given);
    };
    return [
      level,
      Object.assign(method, {
        mock: { calls: own },
        mockClear: () => void own.splice(0),
        _isMockFunction: true,
        getMockName: () => `logger.${level}`,
      }),
    ];
  });
  const child: Logger["child"] = (fields) => spyLogger(inner.child(fields), calls);
  return { ...Object.fromEntries(methods), child };
}
