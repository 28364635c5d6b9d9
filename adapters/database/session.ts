import { fieldOf, RoutecraftError } from "../../src/errors.ts";
import { abortable } from "../../src/kit/mod.ts";
import { withTimeout } from "../../src/resilience/timeout.ts";
import type { Connection, Dialect, Result, Run } from "./dialect.ts";

/** Whether the database refused a statement for the data of one of its rows. */
export const isRowFault = (error: unknown): error is RoutecraftError =>
  fieldOf(error, "code") === "RC6006";

/** One caller's use of one connection. When `signal` aborts, the running statement is cancelled. */
export class Session {
  readonly dialect: Dialect;
  readonly #connection: Connection;
  readonly #signal: AbortSignal;
  #depth = 0;
  /** Set once the connection's state is unknown. It resolves when the connection has been given up. */
  abandoned: Promise<void> | undefined;

  constructor(dialect: Dialect, connection: Connection, signal: AbortSignal) {
    this.dialect = dialect;
    this.#connection = connection;
    this.#signal = signal;
  }

  get isInTransaction(): boolean {
    return this.#depth > 0;
  }

  /** Runs a statement of Waycraft's own, within the handle's `timeout`. */
  readonly run: Run = async (text, values = []) => {
    const { label, timeoutMs } = this.dialect;
    try {
      const run = (signal: AbortSignal): Promise<Result> => this.#run(text, values, signal);
      return await withTimeout(run, timeoutMs, label, this.#signal);
    } catch (error) {
      if (this.#signal.aborted || fieldOf(error, "code") !== "RC5011") throw error;
      throw new RoutecraftError("RC5010", `${label} did not answer within ${timeoutMs} ms.`, {
        suggestion: "Check that it is up and what holds its locks, or raise timeout.",
      });
    }
  };

  /** Runs the user's own statement, for as long as it takes. */
  readonly runUnlimited: Run = (text, values = []) => this.#run(text, values, this.#signal);

  /** Keeps all that `work` writes or none of it: in a transaction, or a savepoint if one is open. */
  async atomically<T>(work: () => Promise<T>): Promise<T> {
    const isNested = this.isInTransaction;
    const savepoint = `SAVEPOINT waycraft_${this.#depth}`;
    await this.run(isNested ? savepoint : this.dialect.begin);
    this.#depth++;
    try {
      const result = await work();
      await this.run(isNested ? `RELEASE ${savepoint}` : "COMMIT");
      return result;
    } catch (error) {
      const undo = isNested ? [`ROLLBACK TO ${savepoint}`, `RELEASE ${savepoint}`] : ["ROLLBACK"];
      try {
        for (const text of undo) await this.run(text);
      } catch (undoError) {
        this.#abandon();
        // The outer transaction is lost, so its owner must not go on as if only a row had failed.
        if (isNested && isRowFault(error)) throw undoError;
      }
      throw error;
    } finally {
      this.#depth--;
    }
  }

  async #run(text: string, values: unknown[], signal: AbortSignal): Promise<Result> {
    signal.throwIfAborted();
    if (this.abandoned) {
      throw new RoutecraftError("RC5010", `The connection to ${this.dialect.label} was lost.`);
    }
    const cancel = (): void => this.#abandon();
    signal.addEventListener("abort", cancel, { once: true });
    try {
      return await abortable(this.#connection.run(text, values), signal);
    } catch (cause) {
      if (signal.aborted) throw signal.reason;
      const error = cause instanceof RoutecraftError ? cause : this.dialect.explain(cause);
      if (error.code === "RC5010") this.abandoned ??= this.#connection.close(true);
      throw error;
    } finally {
      signal.removeEventListener("abort", cancel);
    }
  }

  #abandon(): void {
    this.abandoned ??= this.#connection.cancel();
  }
}
