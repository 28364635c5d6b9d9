import type { CraftContext } from "../../src/api/context.ts";
import { fieldOf, RoutecraftError } from "../../src/errors.ts";
import { abortable } from "../../src/kit/mod.ts";
import type { Dialect, Row, Statement } from "./dialect.ts";
import { Pool } from "./pool.ts";
import { Session } from "./session.ts";

/** The connections behind one handle. They close with the last context that used them. */
export class Client {
  readonly dialect: Dialect;
  readonly #pool: Pool;
  /** Each context's signal aborts when it has stopped. */
  readonly #users = new Map<CraftContext, AbortController>();
  readonly #cancellations = new Set<Promise<void>>();

  constructor(dialect: Dialect) {
    this.dialect = dialect;
    this.#pool = new Pool(dialect);
  }

  /** Counts `context` as a user. The signal aborts when that context has stopped. */
  usedBy(context: CraftContext): AbortSignal {
    let stopped = this.#users.get(context);
    if (stopped) return stopped.signal;
    this.#users.set(context, stopped = new AbortController());
    // An exchange that a test made by hand may have no context.
    context?.onStop(async () => {
      stopped.abort(new RoutecraftError("RC6001", "The context has stopped."));
      this.#users.delete(context);
      await Promise.all(this.#cancellations);
      if (this.#users.size === 0) await this.#pool.closeAll();
    });
    return stopped.signal;
  }

  /** Lends `work` a connection. For a transaction, call `session.atomically` in it. */
  async withSession<T>(signal: AbortSignal, work: (session: Session) => Promise<T>): Promise<T> {
    const connection = await this.#pool.take(signal);
    const session = new Session(this.dialect, connection, signal);
    // A stop must wait for the cancellation, which begins before `work` has rejected.
    const onAbort = (): void => this.#await(Promise.resolve().then(() => session.abandoned));
    signal.addEventListener("abort", onAbort, { once: true });
    try {
      return await work(session);
    } catch (error) {
      // After a failover the other connections lead to the old server too.
      if (fieldOf(error, "code") === "RC5010" && this.dialect.metadata.host) {
        this.#pool.closeAll(true);
      }
      throw error;
    } finally {
      signal.removeEventListener("abort", onAbort);
      if (!session.abandoned) this.#pool.giveBack(connection);
      else this.#await(session.abandoned.then(() => this.#pool.giveBack(connection)));
    }
  }

  /** Gives a query's rows in pages, on a connection of its own so that the route's steps get theirs. */
  async *stream({ text, values }: Statement, signal: AbortSignal): AsyncGenerator<Row[]> {
    const { dialect } = this;
    if (dialect.stream) {
      // Each statement is short, and the last one must clean up even after an abort.
      const { signal: never } = new AbortController();
      const run = (text: string, values?: unknown[]): ReturnType<Session["run"]> =>
        this.withSession(never, (session) => session.runUnlimited(text, values));
      return yield* dialect.stream(run, text, values);
    }
    const pool = new Pool(dialect);
    const connection = await pool.take(signal);
    const pages = connection.stream!(text, values)[Symbol.asyncIterator]();
    let isDone = false;
    try {
      while (!isDone) {
        const next = await abortable(pages.next(), signal);
        if (next.done) isDone = true;
        else yield next.value;
      }
    } catch (error) {
      throw signal.aborted || error instanceof RoutecraftError ? error : dialect.explain(error);
    } finally {
      await (isDone ? connection.close() : connection.cancel());
    }
  }

  #await(cancellation: Promise<void>): void {
    this.#cancellations.add(cancellation);
    cancellation.then(() => this.#cancellations.delete(cancellation));
  }
}
