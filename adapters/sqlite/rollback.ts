/**
 * After some errors, such as a full disk, SQLite rolls the whole transaction back by itself. Code
 * that catches the error and goes on would then commit each later statement alone.
 *
 * @module
 */
import type { DatabaseSync } from "node:sqlite";
import { messageOf, RoutecraftError } from "../../src/errors.ts";

export function isInTransaction(database: DatabaseSync): boolean {
  if (typeof database.isTransaction === "boolean") return database.isTransaction;
  // Node before 22.16 does not say, but BEGIN fails inside a transaction. This passes the guard by.
  const { exec } = Object.getPrototypeOf(database) as DatabaseSync;
  try {
    exec.call(database, "BEGIN; ROLLBACK");
    return false;
  } catch {
    return true;
  }
}

/** Makes a connection refuse the rest of a transaction that SQLite has rolled back. */
export class RollbackGuard {
  #isActive = false;
  #refusal: RoutecraftError | undefined;

  begin(): void {
    this.#isActive = true;
  }

  end(): void {
    this.#isActive = false;
    this.#refusal = undefined;
  }

  /** Wraps the methods of `database`, and of its statements, that run SQL. */
  watch(database: DatabaseSync): void {
    const prepare = database.prepare.bind(database);
    this.#wrap(database, database, "exec");
    database.prepare = (...args) => {
      const statement = prepare(...args);
      for (const name of ["run", "get", "all", "iterate"]) this.#wrap(database, statement, name);
      return statement;
    };
  }

  #wrap(database: DatabaseSync, target: object, name: string): void {
    const method = Reflect.get(target, name);
    const value = (...args: unknown[]): unknown => {
      if (this.#refusal) throw this.#refusal;
      try {
        return method.apply(target, args);
      } catch (error) {
        if (this.#isActive && !isInTransaction(database)) this.#refusal = rolledBack(error);
        throw error;
      }
    };
    Object.defineProperty(target, name, { value, configurable: true, writable: true });
  }
}

function rolledBack(cause: unknown): RoutecraftError {
  const message = `SQLite rolled this transaction back after an error: ${messageOf(cause)}.`;
  return new RoutecraftError("RC6005", message, {
    cause,
    suggestion: "Nothing of it was stored. Run all of it again.",
    retryable: true,
  });
}
