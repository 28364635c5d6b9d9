import { abortable } from "../../src/kit/mod.ts";
import { deferred } from "../../src/values/maybe_promise.ts";
import type { Connection, Dialect } from "./dialect.ts";

/** A router may have dropped a connection that was idle for longer, without telling either end. */
const MAX_IDLE_MS = 60_000;

/** Lends out up to `maxConnections` connections. Callers beyond that wait in order. */
export class Pool {
  readonly #dialect: Dialect;
  readonly #idle: { connection: Connection; since: number }[] = [];
  readonly #waiting = new Set<() => void>();
  /** The connections that may be lent again. */
  #current = new WeakSet<Connection>();
  #lent = 0;

  constructor(dialect: Dialect) {
    this.#dialect = dialect;
  }

  async take(signal: AbortSignal): Promise<Connection> {
    signal.throwIfAborted();
    if (this.#lent < this.#dialect.maxConnections) this.#lent++;
    else await this.#waitForTurn(signal);
    const isRemote = this.#dialect.metadata.host !== undefined;
    while (this.#idle.length > 0) {
      const { connection, since } = this.#idle.pop()!;
      if (!connection.isClosed && !(isRemote && Date.now() - since > MAX_IDLE_MS)) {
        return connection;
      }
      connection.close(true);
    }
    const current = this.#current;
    const connecting = this.#dialect.connect().then((connection) => {
      current.add(connection);
      return connection;
    });
    try {
      return await abortable(connecting, signal);
    } catch (error) {
      connecting.then((late) => this.giveBack(late), () => this.#passTurn());
      throw signal.aborted ? error : this.#dialect.explain(error);
    }
  }

  giveBack(connection: Connection): void {
    if (connection.isClosed || !this.#current.has(connection)) connection.close(true);
    else this.#idle.push({ connection, since: Date.now() });
    this.#passTurn();
  }

  /** Closes the idle connections now, and the others when they come back. New ones may be made. */
  async closeAll(abruptly = false): Promise<void> {
    this.#current = new WeakSet();
    await Promise.all(this.#idle.splice(0).map(({ connection }) => connection.close(abruptly)));
  }

  async #waitForTurn(signal: AbortSignal): Promise<void> {
    const { promise, resolve } = deferred();
    this.#waiting.add(resolve);
    try {
      await abortable(promise, signal);
    } catch (error) {
      // The turn may have come at the same moment as the abort.
      if (!this.#waiting.delete(resolve)) this.#passTurn();
      throw error;
    }
  }

  #passTurn(): void {
    const [next] = this.#waiting;
    if (!next) return void this.#lent--;
    this.#waiting.delete(next);
    next();
  }
}
