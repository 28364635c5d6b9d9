import { Buffer } from "node:buffer";
import driver from "mysql2";
import { RoutecraftError } from "../../src/errors.ts";
import { finishesWithin } from "../../src/resilience/sleep.ts";
import { deferred } from "../../src/values/maybe_promise.ts";
import { sizeOf } from "../database/cells.ts";
import type { Connection, Result, Row } from "../database/dialect.ts";
import { integerOf, jsonOf, rowMaker } from "../database/read_values.ts";

const MAX_CONNECT_MS = 10_000;
const GOODBYE_MS = 2000;
const PAGE_SIZE = 1000;

// Outside strict mode the server cuts a bad value to fit. In UTC no hour comes twice.
const SET_UP = `SET time_zone = '+00:00', autocommit = 1, net_write_timeout = 86400,
  sql_mode = CONCAT_WS(',', NULLIF(@@sql_mode, ''), 'STRICT_ALL_TABLES')`;

/** The server's ids of the types whose text is converted. */
const [TIMESTAMP, BIGINT, DATETIME, JSON_TYPE] = [7, 8, 12, 245];

type Field = driver.FieldPacket & { extendedFormat?: string };

const isoOf = (text: string): string => text.replace(" ", "T").replace(/\.0+$|(\.\d*?)0+$/, "$1");

function readerOf({ columnType, extendedFormat }: Field): ((text: string) => unknown) | undefined {
  if (columnType === JSON_TYPE || extendedFormat === "json") return jsonOf;
  if (columnType === TIMESTAMP) return (text) => `${isoOf(text)}Z`;
  return columnType === BIGINT ? integerOf : columnType === DATETIME ? isoOf : undefined;
}

const makerOf = (fields: Field[]): (cells: unknown[]) => Row =>
  rowMaker(fields.map(({ name }) => name), fields.map(readerOf));

function open(url: string, timeoutMs: number): driver.Connection {
  return driver.createConnection({
    uri: url,
    connectTimeout: Math.min(timeoutMs, MAX_CONNECT_MS),
    supportBigNumbers: true,
    bigNumberStrings: true,
    dateStrings: true,
    jsonStrings: true,
    rowsAsArray: true,
    // Each size of a group is a statement of its own, and the server keeps only so many for all.
    maxPreparedStatements: 32,
    keepAliveInitialDelay: 30_000,
    // A lost connection fails the query that uses it. Unheard, its event would end the process.
  }).on("error", () => {});
}

/** mysql2's `destroy` waits for the server to close its end, which a lost server never does. */
function destroy(client: driver.Connection): void {
  client.destroy();
  (client as unknown as { stream: { destroy(): void } }).stream.destroy();
}

function runOn(client: driver.Connection, text: string, values: unknown[] = []): Promise<Result> {
  return new Promise<[unknown, unknown]>((resolve, reject) => {
    const done = (error: unknown, result: unknown, fields: unknown): void =>
      error ? reject(error) : resolve([result, fields]);
    // MySQL cannot prepare the statements that control a transaction.
    if (/^(START|COMMIT|ROLLBACK|SAVEPOINT|RELEASE|KILL)\b/.test(text)) client.query(text, done);
    else client.execute(text, values as never, done);
  }).then(([result, fields]) => {
    if (!Array.isArray(result)) {
      return { rows: [], count: (result as driver.ResultSetHeader).affectedRows };
    }
    // A procedure gives a list of results, of which the first holds its rows.
    const isList = Array.isArray((fields as unknown[])[0]);
    const [rows, columns] = isList ? [result[0], (fields as unknown[])[0]] : [result, fields];
    return { rows: rows.map(makerOf(columns as Field[])), count: rows.length };
  });
}

async function* streamOn(
  client: driver.Connection,
  text: string,
  values: unknown[],
): AsyncGenerator<Row[]> {
  let page: unknown[][] = [];
  let fields: Field[] = [];
  let ending: { error?: unknown } | undefined;
  let changed = deferred();
  const end = (error?: unknown): void => {
    ending ??= { error };
    changed.resolve();
  };
  // A lost connection is told to the connection alone.
  client.on("error", end);
  client.execute(text, values as never).on("error", end).on("end", () => end())
    .on("fields", (given) => fields = given as unknown as Field[] ?? fields)
    .on("result", (cells) => {
      if (!Array.isArray(cells) || page.push(cells) < PAGE_SIZE) return;
      client.pause();
      changed.resolve();
    });
  for (;;) {
    await changed.promise;
    if (ending?.error) throw ending.error;
    const [rows, isLast] = [page.map(makerOf(fields)), ending !== undefined];
    page = [];
    changed = deferred();
    client.resume();
    yield rows;
    if (isLast) return;
  }
}

/** The server would hang up on a packet that is too large, and so fail the other rows too. */
function checkSize(values: unknown[], maxBytes: number): void {
  const sum = (bytesOf: (value: unknown) => number): number =>
    values.reduce((total: number, value) => total + bytesOf(value) + 12, 0);
  if (sum(sizeOf) * 3 < maxBytes) return;
  const bytes = sum((one) => typeof one === "string" ? Buffer.byteLength(one) : sizeOf(one));
  if (bytes < maxBytes) return;
  throw new RoutecraftError(
    "RC6006",
    `The values take ${bytes} bytes, and the server's max_allowed_packet is ${maxBytes}.`,
  );
}

export async function connect(url: string, timeoutMs: number): Promise<Connection> {
  const client = open(url, timeoutMs);
  let isClosed = false;
  client.on("error", () => isClosed = true).on("end", () => isClosed = true);
  let maxBytes: number;
  try {
    await runOn(client, SET_UP);
    maxBytes = (await runOn(client, "SELECT @@max_allowed_packet AS most")).rows[0].most as number;
  } catch (error) {
    destroy(client);
    throw error;
  }
  const close = async (abruptly = false): Promise<void> => {
    const wasOpen = !isClosed;
    isClosed = true;
    if (wasOpen && !abruptly) {
      await finishesWithin(new Promise((ended) => client.end(ended)), GOODBYE_MS);
    }
    destroy(client);
  };
  return {
    get isClosed() {
      return isClosed;
    },
    run: async (text, values) => {
      checkSize(values, maxBytes);
      return await runOn(client, text, values);
    },
    stream: (text, values) => streamOn(client, text, values),
    close,
    async cancel() {
      // Closing alone would leave the statement running.
      if (!isClosed) {
        const other = open(url, GOODBYE_MS);
        await finishesWithin(runOn(other, `KILL QUERY ${client.threadId}`), GOODBYE_MS);
        await finishesWithin(new Promise((ended) => other.end(ended)), 100);
        destroy(other);
      }
      await close(true);
    },
  };
}
