// @ts-types="@types/pg"
import pg from "pg";
import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import * as is from "../../src/options.ts";
import { newerFormat } from "../../src/state/codec.ts";
import { serverUrl } from "../core/server_url.ts";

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

/** A pool that is made on first need, and whose tables are checked or made before the first query. */
export class Database {
  readonly #options: Required<PostgresOptions>;
  readonly #format: Format;
  readonly #server: string;
  #pool: Promise<pg.Pool> | undefined;

  constructor(owner: string, options: PostgresOptions, format: Format) {
    if (typeof options === "string") throw is.badOption(owner, "the URL must be given as { url }");
    const rules = { url: is.anything, maxConnections: is.count, timeoutMs: is.positive };
    is.checkOptions(owner, options, rules);
    const { host, pathname } = serverUrl(owner, options.url, ["postgres", "postgresql"]);
    const { url, maxConnections = 10, timeoutMs = 10_000 } = options;
    this.#options = { url, maxConnections, timeoutMs };
    this.#format = format;
    this.#server = `PostgreSQL at ${host}${pathname}`;
  }

  /** Resolves once the tables are there. */
  ready(): Promise<pg.Pool> {
    const pool = this.#pool ??= this.#open().catch((error) => {
      if (this.#pool === pool) this.#pool = undefined;
      throw error;
    });
    return pool;
  }

  /** Runs one of Waycraft's own statements, in a transaction's connection or else on the pool. */
  async query<Row>(text: string, values?: unknown[], on?: PostgresConnection): Promise<Row[]> {
    const target = on ?? await this.ready();
    try {
      // The caller's own connection may be any driver's, and has the caller's own timeouts.
      const isPg = target instanceof pg.Client || target instanceof pg.Pool;
      const config = { text, values, query_timeout: this.#options.timeoutMs };
      return (await (isPg ? target.query(config) : target.query(text, values))).rows as Row[];
    } catch (error) {
      throw this.#explain(error);
    }
  }

  /** What `work` throws is passed on as it is. */
  async transaction<T>(
    work: (connection: PostgresConnection) => Promise<T>,
    begin?: string,
  ): Promise<T> {
    return await this.#transact(await this.ready(), work, begin);
  }

  async close(): Promise<void> {
    const pool = this.#pool;
    this.#pool = undefined;
    await pool?.then((open) => open.end(), () => {});
  }

  async #transact<T>(
    pool: pg.Pool,
    work: (connection: PostgresConnection) => Promise<T>,
    begin = "BEGIN",
  ): Promise<T> {
    const client = await pool.connect().catch((error) => Promise.reject(this.#explain(error)));
    let broken = false;
    try {
      await this.query(begin, undefined, client);
      const result = await work(client);
      // After a failed statement COMMIT would roll back in silence. Any other statement says so.
      await this.query("SELECT; COMMIT", undefined, client);
      return result;
    } catch (error) {
      await this.query("ROLLBACK", undefined, client).catch(() => broken = true);
      throw error;
    } finally {
      client.release(broken);
    }
  }

  async #open(): Promise<pg.Pool> {
    const { url, maxConnections, timeoutMs } = this.#options;
    const pool = new pg.Pool({
      connectionString: url,
      max: maxConnections,
      connectionTimeoutMillis: timeoutMs,
      fallback_application_name: "waycraft",
      allowExitOnIdle: true,
      keepAlive: true,
    });
    // A lost connection fails the query that uses it. Unheard, its event would end the process.
    pool.on("error", () => {}).on("connect", (client) => client.on("error", () => {}));
    try {
      const begin = `${READ_COMMITTED}; SELECT pg_advisory_xact_lock(${FORMAT_LOCK})`;
      await this.#transact(pool, (connection) => this.#ensureTables(connection), begin);
      return pool;
    } catch (error) {
      await pool.end();
      throw error;
    }
  }

  /** Tables that are there need no right to create. */
  async #ensureTables(on: PostgresConnection): Promise<void> {
    const { name, version, tables } = this.#format;
    const ask = (text: string, values?: unknown[]) =>
      this.query<Record<string, unknown>>(text, values, on);
    if (!(await ask("SELECT to_regclass('waycraft_formats') AS found"))[0].found) {
      await ask("CREATE TABLE waycraft_formats (name text PRIMARY KEY, version integer NOT NULL)");
    }
    const [row] = await ask("SELECT version FROM waycraft_formats WHERE name = $1", [name]);
    if (row?.version === version) return;
    if (row) throw newerFormat(`The ${name} storage in ${this.#server}`, row.version, version);
    await ask(tables);
    await ask("INSERT INTO waycraft_formats VALUES ($1, $2)", [name, version]);
  }

  #explain(cause: unknown): RoutecraftError {
    const state = String(fieldOf(cause, "code"));
    const said = messageOf(cause) || state;
    const isServers = fieldOf(cause, "severity") !== undefined;
    const details = isServers ? { sqlState: state } : undefined;
    if (state.startsWith("28") || said.startsWith("SASL")) {
      return new RoutecraftError("RC5012", `${this.#server} refused the login: ${said}.`, {
        suggestion: "Check the user name and the password.",
      });
    }
    if (!isServers || /^(08|57P|53300|25006)/.test(state)) {
      return new RoutecraftError("RC5010", `Cannot reach ${this.#server}: ${said}.`, {
        suggestion: "Check that it is up, and that the URL is right.",
        details,
      });
    }
    // Deadlocks, serialization failures, cancelled statements and a full disk may all pass.
    const retryable = /^(40|53|55P03|57014)/.test(state);
    return new RoutecraftError("RC6005", `${this.#server} failed: ${said}.`, {
      retryable,
      details,
    });
  }
}

/** For work that must see what others committed while it waited for a lock, whatever the default. */
export const READ_COMMITTED = "BEGIN ISOLATION LEVEL READ COMMITTED";

/** SQL for the server's time, `ms` milliseconds from now. */
export const fromNow = (ms: string): string =>
  `clock_timestamp() + least(${ms}::float8, 1e14) * interval '1 millisecond'`;
