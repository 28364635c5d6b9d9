// @ts-types="@types/pg"
import pg from "pg";
import { READ_ONLY } from "./errors.ts";

/** pg's pool, which here also gives up its connections when they lead to the wrong server. */
export class Pool {
  readonly #pool: pg.Pool;
  /** The connections that were made since the last `replaceAll()`. */
  #current = new WeakSet<pg.PoolClient>();

  constructor(url: string, maxConnections: number, timeoutMs: number) {
    this.#pool = new pg.Pool({
      connectionString: url,
      max: maxConnections,
      connectionTimeoutMillis: timeoutMs,
      fallback_application_name: "waycraft",
      allowExitOnIdle: true,
      keepAlive: true,
    });
    // A lost connection fails the query that uses it. Unheard, its event would end the process.
    this.#pool.on("error", () => {}).on("connect", (client) => {
      this.#current.add(client);
      client.on("error", () => {});
      // Heard here, because the statement may be the application's, which may catch the error.
      wireOf(client).on("errorMessage", ({ code }) => code === READ_ONLY && this.replaceAll());
    });
  }

  async take(): Promise<pg.PoolClient> {
    for (;;) {
      const client = await this.#pool.connect();
      if (this.#current.has(client)) return client;
      this.discard(client);
    }
  }

  discard(client: pg.PoolClient): void {
    client.release(true);
    // pg would keep the socket until the server closes its end, which a lost server never does.
    wireOf(client).stream.destroy();
  }

  /** No connection that is open now is given out again. Those in use may finish their work. */
  replaceAll(): void {
    this.#current = new WeakSet();
  }

  end(): Promise<void> {
    return this.#pool.end();
  }
}

const wireOf = (client: pg.PoolClient): pg.Connection =>
  (client as unknown as pg.Client).connection;
