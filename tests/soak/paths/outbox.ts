// The outbox in PostgreSQL. The worker's dead letters go there too, through the same connection.
import {
  aggregateEvent,
  createEventClient,
  createEventRouter,
  createOutboxAdapter,
  outboxRelay,
} from "@waycraft/waycraft/domain-events";
import { postgresEventStorage, postgresState } from "@waycraft/waycraft/postgres";
import { z } from "zod";
import { sql, startPostgres } from "../../support/postgres.ts";
import { lettersIn } from "../letters.ts";
import { around, TIMEOUT_MS } from "../served.ts";

const numberOf = ({ payload }) => payload.n;

// A test cannot fill the disk, so a trigger refuses each write with the error of a full one.
const FILL = `
  CREATE FUNCTION disk_full() RETURNS trigger LANGUAGE plpgsql
  AS $$ BEGIN RAISE disk_full USING MESSAGE = 'No space left on device'; END $$;
  CREATE TRIGGER disk_full BEFORE INSERT OR UPDATE OR DELETE ON waycraft_outbox
  EXECUTE FUNCTION disk_full()`;

export const ends = ({ SERVER: url }) => ({
  source: outboxRelay({
    storage: postgresEventStorage({ url, timeoutMs: TIMEOUT_MS }).outbox,
    leaseMs: 1000,
    pollIntervalMs: 50,
    retry: { maxAttempts: 3, backoffMs: 200, exponential: false },
  }),
  numberOf,
});

export async function open({ ledger }) {
  const server = await startPostgres();
  const { port, destination, faults, close } = await around(server, ledger, {
    "turn read-only": () => server.demote(server.url),
    async "fill the store"() {
      await sql(server.url, FILL);
      return () => sql(server.url, "DROP FUNCTION disk_full CASCADE");
    },
  });
  const storage = postgresEventStorage({ url: server.url });
  const client = createEventClient(
    createEventRouter({ counted: aggregateEvent("counter", z.object({ n: z.number() })) }),
    {
      adapters: [createOutboxAdapter({ storage: storage.outbox })],
      createContext: storage.transaction,
    },
  );
  const eventOf = (n) => ({ key: "counted", aggregateId: `${n % 200}`, payload: { n } });
  const proxied = server.url.replace(`:${server.port}/`, `:${port}/`);
  return {
    env: { SERVER: proxied, DESTINATION: destination },
    state: proxied,
    faults,
    async feed() {
      await ledger.send(5, (numbers) => client.publish(numbers.map(eventOf)));
      const rollBack = new Error("Rolled back on purpose");
      await storage.transaction(async (ctx) => {
        await client.publish(eventOf(ledger.withdrawn()), { ctx });
        throw rollBack;
      }).catch((error) => error === rollBack || Promise.reject(error));
    },
    backlog: async () =>
      Number((await sql(server.url, "SELECT count(*) FROM waycraft_outbox"))[0].count),
    deadLetters: async () => (await lettersIn(postgresState({ url: server.url }))).map(numberOf),
    close: () => storage.close().finally(close),
  };
}
