import { fieldOf } from "../errors.ts";
import { checkValue, oneOf } from "../options.ts";
import { readLogSetting } from "../platform/env.ts";
import { logToStderr } from "../platform/stderr_log.ts";
import { isPlainObject } from "../values/plain.ts";
import { redactor, redactText } from "./redact.ts";

export const LEVELS = ["trace", "debug", "info", "warn", "error", "fatal", "silent"] as const;

/** How much is logged, from most to nothing. */
export type LogLevel = "trace" | "debug" | "info" | "warn" | "error" | "fatal" | "silent";

/** One level's method: `(message, ...values)` or `(fieldsOrError, message?, ...values)`. */
export type LogMethod = (first: unknown, message?: unknown, ...values: unknown[]) => void;

/** A logger with pino's call shapes. */
export interface Logger {
  /** Logs the finest detail. */
  trace: LogMethod;
  /** Logs what helps while developing. */
  debug: LogMethod;
  /** Logs normal progress. */
  info: LogMethod;
  /** Logs what deserves a look. */
  warn: LogMethod;
  /** Logs a failure. */
  error: LogMethod;
  /** Logs a failure that ends the program. */
  fatal: LogMethod;
  /** A logger that adds `fields` to every entry. */
  child(fields: Record<string, unknown>): Logger;
}

/** A logger to hand entries to, such as a pino instance. */
export type LogSink = Record<
  Exclude<LogLevel, "silent">,
  (fields: Record<string, unknown>, message?: string) => void
>;

/** The `log` key of the configuration. */
export interface LogConfig {
  /** The least level that is logged. `LOG_LEVEL` overrides it. Default `"info"`. */
  level?: LogLevel;
  /** More keys or dot paths to hide, beside passwords, tokens, keys and cookies. */
  redact?: readonly string[];
  /** Takes the entries, already redacted, in place of standard error. */
  logger?: LogSink;
}

type Fields = Record<string, unknown>;
type Write = (level: keyof LogSink, fields: Fields, message: string) => void;

export function createLogger({ level, redact, logger }: LogConfig = {}): Logger {
  const fromEnv = readLogSetting("LEVEL")?.toLowerCase();
  if (fromEnv) checkValue("The environment", "LOG_LEVEL", fromEnv, oneOf(...LEVELS));
  // A logger that is handed in does its own filtering, unless a level is set here.
  const least = LEVELS.indexOf((fromEnv as LogLevel) ?? level ?? (logger ? "trace" : "info"));
  const clean = redactor(redact);
  const write: Write = logger
    ? (level, fields, message) => logger[level](fields, message || undefined)
    : logToStderr;

  function make(bound: Fields): Logger {
    const method = (level: keyof LogSink): LogMethod => {
      if (LEVELS.indexOf(level) < least) return ignore;
      return (...args) => {
        const [fields, message] = entryOf(args, clean);
        try {
          write(level, { ...clean(bound) as Fields, ...fields }, redactText(message));
        } catch {
          // A closed pipe or a broken logger has nowhere to be reported, and must fail no message.
        }
      };
    };
    return {
      trace: method("trace"),
      debug: method("debug"),
      info: method("info"),
      warn: method("warn"),
      error: method("error"),
      fatal: method("fatal"),
      child: (fields) => make({ ...bound, ...fields }),
    };
  }
  return make({});
}

function ignore(): void {}

function entryOf(args: unknown[], clean: (value: unknown) => unknown): [Fields, string] {
  const values = args.map((value) => typeof value === "string" ? value : clean(value));
  let fields: Fields = {};
  if (args[0] instanceof Error) fields = { err: values.shift() };
  else if (isPlainObject(values[0])) fields = values.shift() as Fields;
  if (values.length === 0) return [fields, String(fieldOf(fields.err, "message") ?? "")];

  const textOf = (value: unknown): string =>
    typeof value === "object" ? JSON.stringify(value) : String(value);
  const words = [
    textOf(values.shift()).replace(
      /%[sdjoO]/g,
      (mark) => values.length ? textOf(values.shift()) : mark,
    ),
  ];
  for (const value of values) {
    if (isPlainObject(value)) fields = { ...fields, ...value };
    else words.push(textOf(value));
  }
  return [fields, words.join(" ")];
}
