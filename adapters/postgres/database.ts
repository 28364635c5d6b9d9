// @ts-types="@types/pg"
import pg from "pg";
import { fieldOf, type RoutecraftError } from "../../src/errors.ts";
import * as is from "../../src/options.ts";
import { newerFormat } from "../../src/kit/mod.ts";
import { serverUrl } from "../../src/values/server_url.ts";
import { explain } from "./errors.ts";
import { Pool } from "./pool.ts";
import { queryWrapped } from "./wrapped_query.ts";

/** Which PostgreSQL server to use. */
export interface PostgresOptions {
  /** Such as `postgres://user:password@host:5432/database?sslmode=verify-full`. */
  url: string;
  /** The most connections that it opens. Default 10. */
  maxConnections?: number;
  /** How long it waits for a connection, and for each of Waycraft's own queries. Default 10,000. */
  timeoutMs?: number;
}

/** What Waycraft needs of a connection. A client of the `pg` package fits. */
export interface PostgresConnection {
  /** Runs one statement, with `$1` and so on standing for `values`. */
  query(
    text: string,
    values?: unknown[],
  ): Promise<{ rows: Record<string, unknown>[]; rowCount: number | null }>;
}

/** A set of tables with one version. */
export interface Format {
  name: string;
  version: number;
  tables: string;
}

/** "WCfm": the advisory lock under which replicas take turns to make tables. */
const FORMAT_LOCK = 0x5743666d;

/** For work that must see what others committed while it waited for a lock, whatever the default. */
const READ_COMMITTED = "BEGIN ISOLATION LEVEL READ COMMITTED";

// The application may take its time in a transaction, so the server ends one only when the machine
// at the other end has not answered for a minute.
const BEGIN_APPLICATION = `BEGIN; SET LOCAL tcp_keepalives_idle = 30;
  SET LOCAL tcp_keepalives_interval = 10; SET LOCAL tcp_keepalives_count = 3`;

/** A statement that sets a parameter until the transaction ends, and gives no rows. */
const setLocal = (name: string, value: string): string =>
  `SELECT WHERE set_config('${name}', ${value}, true) IS NULL`;
const SAVE_TIMEOUT = setLocal("waycraft.timeout", "current_setting('statement_timeout')");
const RESTORE_TIMEOUT = setLocal("statement_timeout", "current_setting('waycraft.timeout')");

/** PostgreSQL takes whole milliseconds that fit in 32 bits, and reads 0 as no limit. */
const wholeMs = (ms: number): number => Math.min(Math.ceil(ms), 2 ** 31 - 1);

/** A pool that is made on first need, and whose tables are checked or made before the first query. */
export class Database {
  readonly #options: Required<PostgresOptions>;
  readonly #format: Format;
  readonly #server: string;
  /**
   * The server's own limit for a statement, a little under the client's so that it ends the
   * statement first. It is set in each transaction: PgBouncer keeps no setting from one to the next.
   */
  readonly #serverTimeoutMs: number;
  /** The names of the formats whose tables are known to be there. */
  readonly #found = new Set<string>();
  #pool: Promise<Pool> | undefined;

  constructor(owner: string, options: PostgresOptions, format: Format) {
    if (typeof options === "string") throw is.badOption(owner, "the URL must be given as { url }");
    const rules = { url: is.anything, maxConnections: is.count, timeoutMs: is.positive };
    is.checkOptions(owner, options, rules);
    const { host, pathname } = serverUrl(owner, options.url, ["postgres", "postgresql"]);
    const { url, maxConnections = 10, timeoutMs = 10_000 } = options;
    this.#options = { url, maxConnections, timeoutMs };
    this.#serverTimeoutMs = wholeMs(timeoutMs * 0.9);
    this.#format = format;
    this.#server = `PostgreSQL at ${host}${pathname}`;
  }

  /** Resolves once the tables are there. */
  ready(): Promise<Pool> {
    const pool = this.#pool ??= this.#open().catch((error) => {
      if (this.#pool === pool) this.#pool = undefined;
      throw error;
    });
    return pool;
  }

  /** Whether the tables of a further format are there. It makes none. */
  async has(format: Format): Promise<boolean> {
    if (this.#found.has(format.name)) return true;
    await this.ready();
    return await this.#hasTables(format);
  }

  /** Makes the tables of a further format, unless they are there. */
  async add(format: Format): Promise<void> {
    if (!await this.has(format)) await this.#ensureTables(await this.ready(), format);
  }

  /** Runs one of Waycraft's own statements, in a transaction's connection or else by itself. */
  async query<Row>(text: string, values?: unknown[], on?: PostgresConnection): Promise<Row[]> {
    const { timeoutMs } = this.#options;
    if (!on) {
      const wrapped = { before: this.#begin(), text, values, after: ["COMMIT"] };
      return await this.#alone((client) => queryWrapped(client, wrapped, timeoutMs)) as Row[];
    }
    try {
      // The caller's own connection may be any driver's, and then has the caller's own timeouts.
      if (!(on instanceof pg.Client)) return (await on.query(text, values)).rows as Row[];
      const before = [SAVE_TIMEOUT, setLocal("statement_timeout", `'${this.#serverTimeoutMs}'`)];
      const wrapped = { before, text, values, after: [RESTORE_TIMEOUT] };
      return await queryWrapped(on, wrapped, timeoutMs) as Row[];
    } catch (error) {
      throw explain(this.#server, error);
    }
  }

  /**
   * Runs statements as one transaction, sent in one message. The server begins only when it has all
   * of it, and commits without hearing from the client again, so a client that vanishes keeps no
   * lock. They must give few rows, or the server would wait for the client to read them. Resolves
   * with how many rows the last one changed.
   */
  async atOnce(statements: string[]): Promise<number> {
    const text = [...this.#begin(), ...statements, "COMMIT"].join(";\n");
    const results = await this.#alone((client) => this.#send(client, text));
    return (results as pg.QueryResult[]).at(-2)!.rowCount ?? 0;
  }

  /** What `work` throws is passed on as it is. */
  async transaction<T>(work: (connection: PostgresConnection) => Promise<T>): Promise<T> {
    return await this.#transact(await this.ready(), BEGIN_APPLICATION, work);
  }

  async close(): Promise<void> {
    const pool = this.#pool;
    this.#pool = undefined;
    await pool?.then((open) => open.end(), () => {});
  }

  #begin(): string[] {
    return [READ_COMMITTED, `SET LOCAL statement_timeout = ${this.#serverTimeoutMs}`];
  }

  #send(client: pg.PoolClient, text: string): Promise<unknown> {
    return client.query({ text, query_timeout: this.#options.timeoutMs } as pg.QueryConfig);
  }

  /** Runs work that begins and commits by itself. If it fails, its connection is not used again. */
  async #alone<T>(work: (client: pg.PoolClient) => Promise<T>): Promise<T> {
    const pool = await this.ready();
    const client = await this.#take(pool);
    try {
      const result = await work(client);
      client.release();
      return result;
    } catch (error) {
      pool.discard(client);
      throw this.#failed(pool, error);
    }
  }

  async #transact<T>(
    pool: Pool,
    begin: string,
    work: (client: pg.PoolClient) => Promise<T>,
  ): Promise<T> {
    const client = await this.#take(pool);
    const send = (text: string) =>
      this.#send(client, text).catch((error) => Promise.reject(this.#failed(pool, error)));
    try {
      await send(begin);
      const result = await work(client);
      // After a failed statement COMMIT would roll back in silence. Any other statement says so.
      await send("SELECT; COMMIT");
      client.release();
      return result;
    } catch (error) {
      // On a silent link a ROLLBACK would only wait for a second timeout. Closing rolls back too.
      if (fieldOf(error, "code") === "RC5010") pool.discard(client);
      else await send("ROLLBACK").then(() => client.release(), () => pool.discard(client));
      throw error;
    }
  }

  #take(pool: Pool): Promise<pg.PoolClient> {
    return pool.take().catch((error) => Promise.reject(explain(this.#server, error)));
  }

  #failed(pool: Pool, cause: unknown): RoutecraftError {
    const error = explain(this.#server, cause);
    // The others lead the same way, and each would cost a caller a timeout to find that out.
    if (error.code === "RC5010") pool.replaceAll();
    return error;
  }

  async #open(): Promise<Pool> {
    const { url, maxConnections, timeoutMs } = this.#options;
    const pool = new Pool(url, maxConnections, timeoutMs);
    this.#found.clear();
    try {
      await this.#ensureTables(pool, this.#format);
      return pool;
    } catch (error) {
      await pool.end();
      throw error;
    }
  }

  async #hasTables({ name, version }: Format, on?: PostgresConnection): Promise<boolean> {
    const sql = "SELECT version FROM waycraft_formats WHERE name = $1";
    const [row] = await this.query<{ version: number }>(sql, [name], on);
    if (row && row.version !== version) {
      throw newerFormat(`The ${name} storage in ${this.#server}`, row.version, version);
    }
    if (row) this.#found.add(name);
    return row !== undefined;
  }

  /** Tables that are there need no right to create. */
  #ensureTables(pool: Pool, format: Format): Promise<void> {
    const begin = [
      ...this.#begin(),
      // A replica that vanishes with the lock loses it before those that wait for it give up.
      `SET LOCAL idle_in_transaction_session_timeout = ${wholeMs(this.#options.timeoutMs / 2)}`,
      `SELECT pg_advisory_xact_lock(${FORMAT_LOCK})`,
    ].join("; ");
    return this.#transact(pool, begin, async (on) => {
      const ask = (text: string, values?: unknown[]) =>
        this.query<Record<string, unknown>>(text, values, on);
      if (!(await ask("SELECT to_regclass('waycraft_formats') AS found"))[0].found) {
        await ask(
          "CREATE TABLE waycraft_formats (name text PRIMARY KEY, version integer NOT NULL)",
        );
      }
      if (await this.#hasTables(format, on)) return;
      await this.#send(on, format.tables)
        .catch((error) => Promise.reject(explain(this.#server, error)));
      await ask("INSERT INTO waycraft_formats VALUES ($1, $2)", [format.name, format.version]);
    });
  }
}

/** A value as SQL, for `atOnce`, whose one message cannot carry values apart from its text. */
export const literal = (value: string | number): string =>
  pg.Client.prototype.escapeLiteral(String(value).replaceAll("\0", ""));

/** SQL for the server's time, `ms` milliseconds from now. */
export const fromNow = (ms: string): string =>
  `clock_timestamp() + least(${ms}::float8, 1e14) * interval '1 millisecond'`;
