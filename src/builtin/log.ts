import type { Destination } from "../api/adapter.ts";
import type { Exchange } from "../api/exchange.ts";
import { restoreExchange } from "../engine/exchange/exchange.ts";
import { LEVELS, type LogLevel } from "../logging/logger.ts";
import { callable, checkOptions, checkValue, oneOf } from "../options.ts";
import { after } from "../values/maybe_promise.ts";

/** The options of {@link log}. */
export interface LogOptions {
  /** The level to log at. Default `"info"`. */
  level?: Exclude<LogLevel, "silent">;
}

/** Logs the exchange's id, body and headers, or what `formatter` makes of it. */
export function log<Body = unknown>(
  formatter?: (exchange: Exchange<Body>) => unknown,
  options: LogOptions = {},
): Destination<Body, void> {
  if (formatter !== undefined) checkValue("log()", "the formatter", formatter, callable);
  checkOptions("log()", options, { level: oneOf(...LEVELS.slice(0, -1)) });
  const { level = "info" } = options;
  return {
    adapterId: "routecraft.adapter.log",
    send(given) {
      const exchange = restoreExchange(given);
      const { id, body, headers, logger } = exchange;
      if (!formatter) return logger[level]({ id, body, headers });
      // Under a key of its own, so that data with a `level` or `time` field is logged whole.
      return after(
        formatter(exchange),
        (value) => logger[level](typeof value === "string" ? value : { value }),
      );
    },
  };
}

/** {@link log} at the `debug` level. */
export function debug<Body = unknown>(
  formatter?: (exchange: Exchange<Body>) => unknown,
): Destination<Body, void> {
  return log(formatter, { level: "debug" });
}
