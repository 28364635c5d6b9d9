import type { DatabaseSync } from "node:sqlite";
import { RoutecraftError } from "../../src/errors.ts";
import { fs, paths } from "../../src/platform/files.ts";
import { setDelay } from "../../src/resilience/sleep.ts";
import { sleep } from "../../src/kit/mod.ts";
import { WaitLine } from "../../src/resilience/wait_line.ts";
import { databaseError, isLocked, openDatabase } from "./database.ts";
import { ensureEventTables, hasEventTables } from "./event_tables.ts";
import { RollbackGuard } from "./rollback.ts";

/** One connection that callers take turns on, so that none sees or joins another's transaction. */
export class EventDatabase {
  readonly #path: string;
  readonly #busyTimeoutMs: number;
  readonly #line = new WaitLine();
  readonly #guard = new RollbackGuard();
  #database: DatabaseSync | undefined;
  #taken = false;

  constructor(path: string, busyTimeoutMs: number) {
    this.#path = path;
    this.#busyTimeoutMs = busyTimeoutMs;
  }

  /** Runs the storage's own SQL, and puts its errors in plain words. */
  explained<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw databaseError(`The event storage in ${this.#path}`, error);
    }
  }

  read<T>(work: (database: DatabaseSync) => T): Promise<T> {
    return this.#inTurn(() => this.#whenFree(() => work(this.#open())));
  }

  /** What `work` throws is passed on as it is. */
  transaction<T>(work: (database: DatabaseSync) => Promise<T> | T): Promise<T> {
    return this.#inTurn(async () => {
      const database = await this.#whenFree(() => this.#open());
      await this.#whenFree(() => database.exec("BEGIN IMMEDIATE"));
      this.#guard.begin();
      try {
        const result = await work(database);
        await this.#whenFree(() => database.exec("COMMIT"));
        return result;
      } catch (error) {
        rollBack(database);
        throw error;
      } finally {
        this.#guard.end();
      }
    });
  }

  close(): Promise<void> {
    return this.#inTurn(() => {
      this.#database?.close();
      this.#database = undefined;
    });
  }

  async #inTurn<T>(work: () => Promise<T> | T): Promise<T> {
    if (this.#taken) await this.#waitInLine();
    this.#taken = true;
    try {
      return await work();
    } finally {
      this.#taken = this.#line.admitNext();
    }
  }

  async #waitInLine(): Promise<void> {
    const patience = new AbortController();
    const cancel = setDelay(() => {
      const message = `The event storage in ${this.#path} was busy for ${this.#busyTimeoutMs} ms.`;
      const suggestion = "Inside a transaction, pass its { ctx } on. Else raise busyTimeoutMs.";
      patience.abort(new RoutecraftError("RC6005", message, { suggestion, retryable: true }));
    }, this.#busyTimeoutMs);
    await this.#line.join(patience.signal).finally(cancel);
  }

  /** SQLite's own busy timeout would block the event loop, and with it timers and health probes. */
  async #whenFree<T>(work: () => T): Promise<T> {
    const giveUpAt = Date.now() + this.#busyTimeoutMs;
    for (let waitMs = 1;; waitMs = Math.min(waitMs * 2, 16)) {
      try {
        return work();
      } catch (error) {
        if (!isLocked(error) || Date.now() >= giveUpAt) {
          throw databaseError(`The event storage in ${this.#path}`, error);
        }
      }
      await sleep(waitMs);
    }
  }

  #open(): DatabaseSync {
    if (this.#database) return this.#database;
    const path = this.#path;
    if (path !== ":memory:" && !fs().existsSync(path)) {
      fs().mkdirSync(paths().dirname(path), { recursive: true });
      fs().closeSync(fs().openSync(path, "a", 0o600));
    }
    const database = openDatabase(path);
    try {
      const isReady = hasEventTables(database, path);
      // The application's own data is in these transactions, so a commit survives a power cut too.
      database.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
      if (!isReady) {
        database.exec("BEGIN IMMEDIATE");
        ensureEventTables(database, path);
        database.exec("COMMIT");
      }
      this.#guard.watch(database);
      return this.#database = database;
    } catch (error) {
      database.close();
      throw error;
    }
  }
}

function rollBack(database: DatabaseSync): void {
  try {
    database.exec("ROLLBACK");
  } catch {
    // After some errors, such as a full disk, SQLite has rolled back by itself.
  }
}
