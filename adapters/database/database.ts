import type { Adapter, Destination, Source } from "../../src/api/adapter.ts";
import type { Exchange } from "../../src/api/exchange.ts";
import { RoutecraftError } from "../../src/errors.ts";
import { badOption, checkOptions, millisecondsOf, rules } from "../../src/kit/mod.ts";
import { checkValue } from "../../src/options.ts";
import { type Duration, positiveDuration } from "../../src/values/duration.ts";
import { type Resolvable, resolve } from "../../src/values/resolvable.ts";
import { serverUrl } from "../../src/values/server_url.ts";
import { BadValue } from "./cells.ts";
import { Client } from "./client.ts";
import type { Dialect, Row } from "./dialect.ts";
import { querySource, tableSource } from "./sources.ts";
import { tableDestination } from "./table_destination.ts";
import { type TableOptions, tableSettingsOf } from "./table_options.ts";

/** A database. It connects on first use, and closes with the last context that used it. */
export interface Database {
  /**
   * As a source, streams the rows of a query, one a message. As a destination or under `enrich()`,
   * runs a statement and gives its rows. The placeholders in `text` are the database's own.
   */
  // deno-lint-ignore no-explicit-any
  query<Row = Record<string, unknown>, Body = any>(
    text: string,
    params?: Resolvable<Body, readonly unknown[]>,
  ): Source<Row> & Destination<Body, Row[]>;
  /** Runs a statement, and gives its first row or `undefined`. */
  // deno-lint-ignore no-explicit-any
  row<Row = Record<string, unknown>, Body = any>(
    text: string,
    params?: Resolvable<Body, readonly unknown[]>,
  ): Destination<Body, Row | undefined>;
  /**
   * As a source, reads a table, and with a `cursor` only what is new. As a destination, inserts the
   * body, which is a row or an array of rows, or upserts it on `key`.
   */
  table<Row = Record<string, unknown>>(
    name: string,
    options?: TableOptions,
  ): Source<Row> & Destination<unknown, void>;
}

/** Which database server to use. */
export interface DatabaseOptions {
  /** Such as `postgres://user:password@host:5432/shop` or `mysql://user:password@host:3306/shop`. */
  url: string;
  /** The most connections that steps share. A source that streams opens one more. Default 10. */
  maxConnections?: number;
  /** The longest wait for one write or one page of `table()`, as a duration. Default `"1m"`. */
  timeout?: Duration;
}

/** Checks the options of a server, and gives the parts of its dialect that follow from them. */
export function serverOf(
  options: DatabaseOptions,
  { name, title, system, schemes, port }: Record<"name" | "title" | "system", string> & {
    schemes: string[];
    port: number;
  },
): Pick<Dialect, "name" | "label" | "metadata" | "maxConnections" | "timeoutMs"> {
  const owner = `${name}()`;
  if (typeof options === "string") throw badOption(owner, "the URL must be given as { url }");
  checkOptions(owner, options, {
    url: rules.anything,
    maxConnections: rules.count,
    timeout: positiveDuration,
  });
  const url = serverUrl(owner, options.url, schemes);
  const namespace = url.pathname.slice(1) || undefined;
  return {
    name,
    label: `${title} at ${url.host}${url.pathname}`,
    metadata: { system, namespace, host: url.hostname, port: Number(url.port || port) },
    maxConnections: options.maxConnections ?? 10,
    timeoutMs: millisecondsOf(options.timeout ?? "1m"),
  };
}

const FIRST_WORD = /^(?:\s|\(|--.*\n|\/\*[^]*?\*\/)*([a-z]+)/i;
const TRANSACTION_WORDS = ["BEGIN", "START", "COMMIT", "END", "ROLLBACK", "SAVEPOINT"];

export function databaseOf(dialect: Dialect): Database {
  const client = new Client(dialect);
  const adapterId = `routecraft.adapter.${dialect.name}`;

  const valuesOf = (owner: string, params: unknown): unknown[] => {
    if (!Array.isArray(params)) throw badOption(owner, "params must give an array");
    return Array.from(params, (value, at) => {
      try {
        if (value === undefined) throw new BadValue("is undefined. For NULL, give null");
        return value === null ? null : dialect.toParameter(value);
      } catch (error) {
        if (!(error instanceof BadValue)) throw error;
        throw new RoutecraftError("RC6006", `${owner}: parameter ${at + 1} ${error.message}.`);
      }
    });
  };

  function statement(owner: string, text: string, params: Resolvable<unknown, readonly unknown[]>) {
    checkValue(owner, "the SQL", text, rules.text);
    if (typeof params !== "function") valuesOf(owner, params);
    const operation = FIRST_WORD.exec(text)?.[1].toUpperCase();
    if (TRANSACTION_WORDS.includes(operation!)) {
      throw badOption(
        owner,
        `${operation} cannot be a step, since each step may get another connection`,
        "Do the work in one statement, or in a stored procedure.",
      );
    }
    const adapter: Adapter = { adapterId, getMetadata: () => ({ ...dialect.metadata, operation }) };
    const run = async (exchange: Exchange): Promise<Row[]> => {
      const stopped = client.usedBy(exchange.context);
      const values = valuesOf(owner, await resolve(params, exchange));
      const signal = exchange.signal ?? stopped;
      return (await client.withSession(signal, (one) => one.runUnlimited(text, values))).rows;
    };
    return { adapter, run };
  }

  /** `cache()` tells two steps apart by their options, which must not be logged. */
  const withOptions = <T>(adapter: T, ...options: unknown[]): never =>
    Object.defineProperty(adapter, "options", { value: [dialect.label, ...options] }) as never;

  return {
    query(text, params = []) {
      const { adapter, run } = statement("query()", text, params as never);
      const query: Source<Row> & Destination<unknown, Row[]> = {
        ...adapter,
        selfContained: true,
        checkRole(role) {
          if (role !== "source" || typeof params !== "function") return;
          throw badOption("query()", "a source has no exchange, so params must be an array");
        },
        subscribe: (context, handler, controller, onReady, route) =>
          querySource(client, { text, values: valuesOf("query()", params) })(
            context,
            handler,
            controller,
            onReady,
            route,
          ),
        send: run,
      };
      return withOptions(query, "query", text, params);
    },

    row(text, params = []) {
      const { adapter, run } = statement("row()", text, params as never);
      const row: Destination<unknown, Row | undefined> = {
        ...adapter,
        checkRole(role) {
          if (role === "source") throw badOption("row()", "it cannot be a source", "Use query().");
        },
        send: async (exchange) => (await run(exchange))[0],
      };
      return withOptions(row, "row", text, params);
    },

    table(name, options = {}) {
      const settings = tableSettingsOf(name, options);
      const operations = new Set<string>();
      const table: Source<Row> & Destination = {
        adapterId,
        address: name,
        selfContained: true,
        hasPosition: true,
        endless: options.every !== undefined,
        checkRole(role) {
          operations.add(role === "source" ? "SELECT" : settings.key.length ? "UPSERT" : "INSERT");
          if (role === "source" || (options.cursor ?? options.every) === undefined) return;
          throw badOption(
            settings.owner,
            "cursor and every are for a source, and here the table is written",
            "Remove them. To look rows up, use query() or row().",
          );
        },
        getMetadata: () => ({
          ...dialect.metadata,
          // One adapter that is both read and written cannot tell which of the two is asked about.
          operation: operations.size === 1 ? [...operations][0] : undefined,
          table: name,
        }),
        subscribe: tableSource(client, settings),
        ...tableDestination(client, settings),
      };
      return withOptions(table, "table", name, options);
    },
  };
}
