import { fieldOf, isRetryable, messageOf } from "../../errors.ts";

/** One error on its way to the handlers. */
export interface Failure {
  readonly error: unknown;
  /** Whether the route's `error()` has seen it and it was reported, as a split child's has. */
  readonly reported: boolean;
}

/**
 * What a step throws when it has several failures, or one that was reported already. Wrappers and
 * handlers take it apart with {@link failuresIn}, so that user code gets each error by itself.
 */
class Failures extends AggregateError {
  readonly failures: readonly Failure[];
  readonly retryable: boolean;
  readonly retryAfterMs: number;

  constructor(failures: readonly Failure[]) {
    const errors = failures.map(({ error }) => error);
    super(errors, errors.slice(0, 3).map(messageOf).join("; "));
    this.failures = failures;
    this.retryable = errors.some(isRetryable);
    this.retryAfterMs = Math.max(...errors.map((e) => Number(fieldOf(e, "retryAfterMs")) || 0));
  }
}

export function failuresIn(thrown: unknown): readonly Failure[] {
  return thrown instanceof Failures ? thrown.failures : [{ error: thrown, reported: false }];
}

export function errorsIn(thrown: unknown): unknown[] {
  return failuresIn(thrown).map(({ error }) => error);
}

/** What to throw for one or more failures. */
export function toThrown(failures: readonly Failure[]): unknown {
  const [first] = failures;
  return failures.length === 1 && !first.reported ? first.error : new Failures(failures);
}

/** The same failures for another message, whose handlers have not seen them. */
export function asUnreported(failures: readonly Failure[]): Failure[] {
  return failures.map(({ error }) => ({ error, reported: false }));
}
