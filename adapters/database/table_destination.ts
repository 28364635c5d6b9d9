import type { Destination } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import { fieldOf, isRetryable, RoutecraftError } from "../../src/errors.ts";
import { type PendingWrite, WriteQueue } from "../../src/kit/mod.ts";
import { isRecord } from "../../src/options.ts";
import { withRetry } from "../../src/resilience/retry.ts";
import { sizeOf } from "./cells.ts";
import type { Client } from "./client.ts";
import { tableCommitter } from "./table_committer.ts";
import type { TableSettings } from "./table_options.ts";
import { TableWriter } from "./table_writer.ts";

const RETRY = { maxAttempts: 3, backoffMs: 100, exponential: true, jitter: 0.5 };

/** One message's rows. */
interface Item {
  rows: unknown[];
  size: number;
  signal: AbortSignal | undefined;
}

function itemOf(body: unknown, signal?: AbortSignal): Item {
  let size = 0;
  // The rows are written later, and a source may use its object again before then.
  const rows = (Array.isArray(body) ? Array.from(body) : [body]).map((row) => {
    if (!isRecord(row)) return row;
    const copy = { ...row };
    for (const name in copy) size += sizeOf(copy[name]);
    return copy;
  });
  return { rows, size, signal };
}

/** The failure of a message of which the database refused some rows, and took the others. */
export function someRefused(refused: [number, RoutecraftError][], count: number): RoutecraftError {
  const [[index, first]] = refused;
  if (count === 1) return first;
  const message = `${refused.length} of ${count} rows were refused, and the rest were written. ` +
    `The first is at index ${index}. ${first.message}`;
  return new RoutecraftError(first.code, message, {
    details: { ...first.details, refused: refused.map(([at]) => at) },
  });
}

/** The writes of one context to one table. */
class TableQueue {
  readonly queue = new WriteQueue<Item>((group) => this.#write(group), {
    bytesOf: ({ size }) => size,
  });
  readonly #client: Client;
  readonly #settings: TableSettings;
  readonly #stopped: AbortSignal;
  #writer: TableWriter | undefined;

  constructor(client: Client, settings: TableSettings, context: CraftContext) {
    this.#client = client;
    this.#settings = settings;
    this.#stopped = client.usedBy(context);
  }

  async open(): Promise<void> {
    this.#writer ??= await this.#client.withSession(
      this.#stopped,
      (session) => TableWriter.open(session, this.#settings),
    );
  }

  async #write(all: PendingWrite<Item>[]): Promise<void> {
    this.#stopped.throwIfAborted();
    const group = all.filter(({ item: { signal }, reject }) =>
      signal?.aborted ? void reject(signal.reason) : true
    );
    if (group.length === 0) return;
    // One statement carries them all, so it is cancelled only when nobody waits for it any more.
    const controller = new AbortController();
    const signals = new Set(group.map(({ item }) => item.signal ?? this.#stopped));
    const onAbort = ({ target }: Event): void => {
      const isUnwanted = this.#stopped.aborted || [...signals].every(({ aborted }) => aborted);
      if (isUnwanted) controller.abort((target as AbortSignal).reason);
    };
    const watched = [...signals, this.#stopped];
    for (const signal of watched) signal.addEventListener("abort", onAbort);
    try {
      await this.#writeRows(group, controller.signal);
    } catch (error) {
      // The table may have been altered.
      this.#writer = undefined;
      if (fieldOf(error, "code") === "RC5010") this.queue.failWaiting(error);
      throw error;
    } finally {
      for (const signal of watched) signal.removeEventListener("abort", onAbort);
    }
  }

  async #writeRows(group: PendingWrite<Item>[], signal: AbortSignal): Promise<void> {
    const rows: unknown[] = [];
    const writes = group.filter(({ item }) => item.rows.length > 0);
    for (const { item } of writes) for (const row of item.rows) rows.push(row);
    let done = 0;
    let current = 0;
    let doneOfCurrent = 0;
    let refused: [number, RoutecraftError][] = [];
    const onRow = (_: number, refusal?: RoutecraftError): void => {
      done++;
      if (refusal) refused.push([doneOfCurrent, refusal]);
      const { item, resolve, reject } = writes[current];
      if (++doneOfCurrent < item.rows.length) return;
      if (refused.length === 0) resolve();
      else {
        reject(someRefused(refused, item.rows.length));
        refused = [];
      }
      current++;
      doneOfCurrent = 0;
    };

    let wasSent = false;
    const attempt = (): Promise<void> => {
      wasSent = false;
      return this.#client.withSession(signal, async (session) => {
        // A column may have been added since the table was described.
        if (!this.#writer?.hasColumnsFor(rows)) this.#writer = undefined;
        const writer = this.#writer ??= await TableWriter.open(session, this.#settings);
        wasSent = true;
        await writer.write(session, done > 0 ? rows.slice(done) : rows, onRow);
      });
    };
    // An insert whose answer was lost may have been committed, and only an upsert can be repeated.
    const retryOn = (error: unknown): boolean =>
      isRetryable(error) &&
      (!wasSent || this.#settings.key.length > 0 || fieldOf(error, "code") !== "RC5010");
    await withRetry(attempt, { ...RETRY, retryOn }, { signal });
  }
}

export function tableDestination(client: Client, settings: TableSettings): Destination {
  const queues = new Map<CraftContext, TableQueue>();
  const queueIn = (context: CraftContext): TableQueue => {
    let found = queues.get(context);
    if (!found) {
      queues.set(context, found = new TableQueue(client, settings, context));
      context?.onStop(() => queues.delete(context));
    }
    return found;
  };
  return {
    committer: (context, route) => tableCommitter(client, settings, context, route),
    start: (context) => queueIn(context).open(),
    send: ({ context, body, signal }) => queueIn(context).queue.add(itemOf(body, signal)),
    sendGrouped({ context, body }) {
      const { queue } = queueIn(context);
      return { written: queue.add(itemOf(body)), room: queue.room };
    },
  };
}
