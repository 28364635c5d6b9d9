// Takes an order over HTTP, saves it with its event in one transaction, relays the event to the bus,
// and fulfils it in a worker.
//
//   deno task craft run examples/order_outbox.ts
//   curl localhost:3000/orders --json '{"id":"A-1","sku":"MUG","quantity":2}'
//
// It runs on SQLite and the memory bus. With DATABASE_URL and REDIS_URL set it runs on PostgreSQL and
// Redis, and any number of copies can be started. ROLES=api, relay or worker picks a copy's part.
import {
  craft,
  type CraftConfig,
  type ExchangeHeaders,
  HeadersKeys,
  http,
} from "@waycraft/waycraft";
import { createEventBus, topic } from "@waycraft/waycraft/bus";
import {
  aggregateEvent,
  createEventClient,
  createEventRouter,
  createEventStoreAdapter,
  createOutboxAdapter,
  outboxRelay,
  type ReadyEventStorage,
} from "@waycraft/waycraft/domain-events";
import { healthPlugin } from "@waycraft/waycraft/health";
import { postgresEventStorage } from "@waycraft/waycraft/postgres";
import { RedisAdapter, redisState } from "@waycraft/waycraft/redis";
import { sqliteEventStorage } from "@waycraft/waycraft/sqlite";
import process from "node:process";
import { z } from "zod";

const { DATABASE_URL, REDIS_URL, ROLES } = process.env;

const Order = z.object({
  id: z.string().min(1).max(100),
  sku: z.string().min(1).max(100),
  quantity: z.number().int().min(1).max(1000),
});
type Order = z.infer<typeof Order>;
const events = createEventRouter({ "order.placed": aggregateEvent("order", Order) });

const CREATE =
  "CREATE TABLE IF NOT EXISTS orders (id text PRIMARY KEY, sku text, quantity integer)";
const insert = (marks: string): string =>
  `INSERT INTO orders VALUES (${marks}) ON CONFLICT DO NOTHING RETURNING id`;

/** `run` gives a statement's rows, on either database. */
async function shopOn<Context>(
  storage: ReadyEventStorage<Context>,
  marks: string,
  run: (ctx: Context, sql: string, values: (string | number)[]) => Promise<unknown[]> | unknown[],
) {
  const client = createEventClient(events, {
    adapters: [
      createEventStoreAdapter({ storage: storage.events }),
      createOutboxAdapter({ storage: storage.outbox }),
    ],
    createContext: storage.transaction,
  });
  const create = () => storage.transaction((ctx) => run(ctx, CREATE, []));
  // Of copies that start together on PostgreSQL, all but one may lose the race to make the table.
  await create().catch(create);
  return {
    storage,
    /** Resolves with whether the order is new. A client that repeats itself causes no second event. */
    place: (order: Order, headers: ExchangeHeaders) =>
      storage.transaction(async (ctx) => {
        const added = await run(ctx, insert(marks), [order.id, order.sku, order.quantity]);
        if (added.length === 0) return false;
        const event = { key: "order.placed", aggregateId: order.id, payload: order } as const;
        await client.publish(event, { ctx, headers });
        return true;
      }),
  };
}

const shop = DATABASE_URL
  ? await shopOn(
    postgresEventStorage({ url: DATABASE_URL }),
    "$1, $2, $3",
    async ({ transaction }, sql, values) => (await transaction.query(sql, values)).rows,
  )
  : await shopOn(
    sqliteEventStorage({ path: "out/shop.db" }),
    "?, ?, ?",
    ({ transaction }, sql, values) => transaction.prepare(sql).all(...values),
  );

const bus = createEventBus({ adapter: REDIS_URL ? RedisAdapter({ url: REDIS_URL }) : undefined });

const api = craft()
  .id("api")
  .from(http({ path: "/orders", schema: Order }))
  .process(async ({ body: { body: order }, headers }) => ({
    status: await shop.place(order, headers) ? 202 : 200,
    body: { id: order.id },
  }));

const relay = craft()
  .id("relay")
  .from(outboxRelay<typeof events>({ storage: shop.storage.outbox }))
  .transform(({ payload }) => payload)
  .to(topic(bus, "order.placed", {
    eventId: ({ headers }) => String(headers[HeadersKeys.EVENT_ID]),
    key: ({ body }) => body.id,
  }));

// Delivery is at least once, so the worker drops an event that it has seen.
const worker = craft()
  .id("worker")
  .concurrency(8, { key: ({ headers }) => String(headers[HeadersKeys.EVENT_KEY]) })
  .from(topic<Order>(bus, "order.placed"))
  .dedupe({ key: ({ headers }) => String(headers[HeadersKeys.EVENT_ID]) })
  .to(({ body, headers }) => {
    const request = headers[HeadersKeys.CORRELATION_ID];
    console.log(`Fulfilled ${body.id}: ${body.quantity} x ${body.sku} (request ${request})`);
  });

export default Object.entries({ api, relay, worker })
  .filter(([role]) => !ROLES || ROLES.split(",").includes(role))
  .map(([, route]) => route);

export const craftConfig: CraftConfig = {
  state: REDIS_URL ? redisState({ url: REDIS_URL }) : undefined,
  plugins: [healthPlugin()],
  on: { "context:stopped": () => shop.storage.close() },
};
