const CODES = {
  RC1001: [false, "Give it one with from()."],
  RC1002: [false, "Give each its own id()."],
  RC2002: [false, "Move the operation."],
  RC3001: [false, "Mend the cause and start again."],
  RC3002: [false, "Mend the cause and start again."],
  RC5001: [true, "Look at the cause, or handle it with error()."],
  RC5002: [false, "Correct the data, or relax the schema."],
  RC5003: [false, "Correct the option."],
  RC5004: [false, "Add a route that consumes the endpoint."],
  RC5010: [true, "Check that the peer is up."],
  RC5011: [false, "Allow it more time, or make it faster."],
  RC5012: [false, "Check the credentials."],
  RC5013: [true, "Try again later, or use throttle()."],
  RC5014: [false, "Check the name or the path."],
  RC5015: [false, "Check the permissions and the request."],
  RC6001: [true, "Try again when the context runs."],
  RC6002: [true, "Try again when the circuit has closed."],
  RC6003: [true, "Try again later, or raise capacity."],
  RC6004: [false, "Raise the limit."],
  RC6005: [false, "Mend the state store."],
  RC6006: [false, "Correct the data, or the options."],
  RC6007: [false, "Turn it into plain data, text or bytes first."],
  RC6008: [true, "Check the destination's space and permissions."],
  RC9901: [true, "Look at the cause."],
} as const;

/** The code of a {@link RoutecraftError}: one of the `RC` codes in `docs/reference/errors.md`, or your own. */
export type ErrorCode = string;

/** What a {@link RoutecraftError} carries beside its code and message. */
export interface RoutecraftErrorOptions {
  /** The error that led to this one. */
  cause?: unknown;
  /** The fix. It is appended to the message. */
  suggestion?: string;
  /** Whether trying again can help. Defaults to what the code says. */
  retryable?: boolean;
  /** The least time to wait before trying again. */
  retryAfterMs?: number;
  /** Facts for handlers, such as a status, a line number or validation issues. */
  details?: Record<string, unknown>;
}

/** Every error that Waycraft itself raises. Errors from user code are never wrapped in one. */
export class RoutecraftError extends Error {
  /** What kind of failure this is. */
  readonly code: ErrorCode;
  /** Whether trying again can help. */
  readonly retryable: boolean;
  /** How to fix it. */
  readonly suggestion: string;
  /** The least time to wait before trying again, when the peer named one. */
  declare readonly retryAfterMs?: number;
  /** Facts for handlers, such as a status, a line number or validation issues. */
  declare readonly details?: Record<string, unknown>;

  /** Makes an error. A code that Waycraft does not know is retryable unless `options` says not. */
  constructor(code: ErrorCode, message: string, options: RoutecraftErrorOptions = {}) {
    const { cause, suggestion, retryAfterMs, details } = options;
    super(suggestion ? `${message} ${suggestion}` : message, cause === undefined ? {} : { cause });
    const [retryable, fallback] =
      CODES[Object.hasOwn(CODES, code) ? code as keyof typeof CODES : "RC9901"];
    this.name = code === "RC5011" ? "TimeoutError" : "RoutecraftError";
    this.code = code;
    this.retryable = options.retryable ?? retryable;
    this.suggestion = suggestion ?? fallback;
    if (retryAfterMs !== undefined) this.retryAfterMs = retryAfterMs;
    if (details !== undefined) this.details = details;
  }
}

/**
 * Makes a {@link RoutecraftError} from a code and its cause, whose message it takes unless
 * `overrides` has one.
 *
 * ```ts ignore
 * throw rcError("RC5010", cause, { message: "The ERP is down." });
 * ```
 */
export function rcError(
  code: ErrorCode,
  cause?: unknown,
  overrides: Omit<RoutecraftErrorOptions, "cause"> & { message?: string } = {},
): RoutecraftError {
  const { message = cause === undefined ? `Error ${code}.` : messageOf(cause) } = overrides;
  return new RoutecraftError(code, message, { ...overrides, cause });
}

/** One property of a thrown value, which may be anything. */
export function fieldOf(error: unknown, name: string): unknown {
  return (error as Record<string, unknown> | null | undefined)?.[name];
}

/** An error is worth another try unless it says otherwise. */
export function isRetryable(error: unknown): boolean {
  return fieldOf(error, "retryable") !== false;
}

/** The text of a thrown value. */
export function messageOf(error: unknown): string {
  const message = fieldOf(error, "message");
  if (typeof message === "string") return message;
  return typeof error === "string" ? error : show(error);
}

/** A value, short enough to quote in a message. */
export function show(value: unknown): string {
  if (typeof value === "function") return "a function";
  let text: string;
  try {
    const quoted = typeof value === "object" || typeof value === "string";
    text = quoted ? JSON.stringify(value) : String(value);
    return text.length > 80 ? `${text.slice(0, 77)}...` : text;
  } catch {
    return Object.prototype.toString.call(value);
  }
}

/** The refusal of a message that comes after the context has stopped. */
export function notRunning(): RoutecraftError {
  return new RoutecraftError(
    "RC6001",
    "The message was not taken, because the context has stopped.",
  );
}

export function noSuchLetter(id: string): RoutecraftError {
  return new RoutecraftError("RC5014", `There is no dead letter ${show(id)}.`, {
    suggestion: "List them to see their ids.",
  });
}
