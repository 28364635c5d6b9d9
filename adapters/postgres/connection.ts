// @ts-types="@types/pg"
import pg from "pg";
import { finishesWithin } from "../../src/resilience/sleep.ts";
import type { Connection, Result, Row } from "../database/dialect.ts";
import { checkNames } from "../database/read_values.ts";
import { parserOf } from "./values.ts";

const MAX_CONNECT_MS = 10_000;
const GOODBYE_MS = 2000;
const PAGE_SIZE = 1000;

/** What pg has and its types do not declare. */
interface Internals {
  processID: number;
  secretKey: number;
}
interface Wire extends pg.Connection {
  connect(portOrPath: number | string, host?: string): void;
  cancel(processID: number, secretKey: number): void;
}

export async function connect(url: string, timeoutMs: number): Promise<Connection> {
  const client = new pg.Client({
    connectionString: url,
    connectionTimeoutMillis: Math.min(timeoutMs, MAX_CONNECT_MS),
    fallback_application_name: "waycraft",
    keepAlive: true,
    keepAliveInitialDelayMillis: 30_000,
    types: { getTypeParser: parserOf } as pg.CustomTypesConfig,
  });
  let isClosed = false;
  let hasIsoDates = true;
  // A lost connection fails the query that uses it. Unheard, its event would end the process.
  client.on("error", () => isClosed = true).on("end", () => isClosed = true);
  client.connection.on("parameterStatus", ({ parameterName, parameterValue }) => {
    if (parameterName === "DateStyle") hasIsoDates = parameterValue.startsWith("ISO");
  });

  const run = async (text: string, values: unknown[] = []): Promise<Result> => {
    // The extended protocol takes one statement only, with or without values.
    const query = { text, values, queryMode: "extended" } as pg.QueryConfig;
    const { rows, fields, rowCount } = await client.query(query);
    checkNames(fields.map(({ name }) => name));
    return { rows, count: rowCount ?? 0 };
  };
  const close = async (abruptly = false): Promise<void> => {
    const wasOpen = !isClosed;
    isClosed = true;
    if (wasOpen && !abruptly) await finishesWithin(client.end(), GOODBYE_MS);
    client.connection.stream.destroy();
  };

  try {
    await client.connect();
    // PgBouncer keeps this setting for each client, unlike most.
    if (!hasIsoDates) await run("SET DateStyle = ISO");
  } catch (error) {
    await close(true);
    throw error;
  }
  return {
    get isClosed() {
      return isClosed;
    },
    run,
    close,
    async *stream(text, values): AsyncGenerator<Row[]> {
      const fetch = (): Promise<Result> => {
        const page = run(`FETCH ${PAGE_SIZE} FROM waycraft`);
        page.catch(() => {});
        return page;
      };
      // A slow route leaves the transaction idle, and every row will be read.
      await client.query(`BEGIN; SET LOCAL idle_in_transaction_session_timeout = 0;
        SET LOCAL cursor_tuple_fraction = 1`);
      await run(`DECLARE waycraft NO SCROLL CURSOR FOR ${text}`, values);
      for (let next: Promise<Result> | undefined = fetch(); next;) {
        const { rows }: Result = await next;
        next = rows.length === PAGE_SIZE ? fetch() : undefined;
        yield rows;
      }
      await run("COMMIT");
    },
    async cancel() {
      // Closing alone would leave the statement running. PgBouncer passes this request on.
      if (!isClosed) await requestCancel(client);
      await close(true);
    },
  };
}

async function requestCancel(client: pg.Client): Promise<void> {
  const { host, port, processID, secretKey } = client as pg.Client & Internals;
  const wire = new pg.Connection() as Wire;
  const answered = new Promise((resolve) => wire.on("end", resolve).on("error", resolve));
  wire.once("connect", () => wire.cancel(processID, secretKey));
  if (host.startsWith("/")) wire.connect(`${host}/.s.PGSQL.${port}`);
  else wire.connect(port, host);
  await finishesWithin(answered, GOODBYE_MS);
  wire.stream.destroy();
}
