// @ts-types="@types/pg"
import pg from "pg";

/** A statement, and others that go before and after it. Those take no values and give no rows. */
export interface Wrapped {
  before: readonly string[];
  text: string;
  values: unknown[] | undefined;
  after: readonly string[];
}

/** The parts of pg's connection that a custom query writes to. pg's types lack or misstate them. */
interface Wire {
  stream: { cork?(): void; uncork?(): void };
  parse(message: { text: string }): void;
  bind(message: object): void;
  execute(message: object): void;
  sync(): void;
}

interface Submittable {
  submit(wire: Wire): unknown;
  handleCommandComplete(message: unknown, wire: Wire): void;
}

/**
 * Sends all the statements in one round trip, and gives the rows of the one in the middle. The
 * server skips the rest after one that fails.
 */
export function queryWrapped(
  client: pg.ClientBase,
  { before, text, values, after }: Wrapped,
  timeoutMs: number,
): Promise<unknown[]> {
  return new Promise((resolve, reject) => {
    const callback = (error: Error | null, result: pg.QueryResult): void =>
      error ? reject(error) : resolve(result.rows);
    const query = new pg.Query({ text, values, callback } as pg.QueryConfig);
    const plain = pg.Query.prototype as unknown as Submittable;
    let completed = 0;
    const wrapping: Submittable = {
      submit(wire) {
        const send = (text: string): void => {
          wire.parse({ text });
          wire.bind({});
          wire.execute({});
        };
        // pg ends its own statement with `sync`, so what comes after must go just ahead of that.
        const sync = (): void => {
          after.forEach(send);
          wire.sync();
        };
        wire.stream.cork?.();
        try {
          before.forEach(send);
          return plain.submit.call(query, Object.assign(Object.create(wire), { sync }));
        } finally {
          wire.stream.uncork?.();
        }
      },
      handleCommandComplete(message, wire) {
        if (completed++ === before.length) plain.handleCommandComplete.call(query, message, wire);
      },
    };
    const extended = { requiresPreparation: () => true, query_timeout: timeoutMs };
    client.query(Object.assign(query, extended, wrapping as object));
  });
}
