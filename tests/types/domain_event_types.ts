// Only type-checked, never run.
import { craft } from "@waycraft/waycraft";
import {
  aggregateEvent,
  createEventClient,
  createEventHistory,
  createEventRouter,
  createEventStoreAdapter,
  createLoggerAdapter,
  createOutboxAdapter,
  ephemeralEvent,
  outboxRelay,
} from "@waycraft/waycraft/domain-events";
import { sqliteEventStorage } from "@waycraft/waycraft/sqlite";
import { z } from "zod";

const events = createEventRouter({
  placed: aggregateEvent("order", z.object({ at: z.string().transform((at) => new Date(at)) })),
  joined: aggregateEvent("user", z.number()),
  viewed: ephemeralEvent(z.string()),
});
const storage = sqliteEventStorage({ path: ":memory:" });
const client = createEventClient(events, {
  adapters: [
    createLoggerAdapter(),
    createEventStoreAdapter({ storage: storage.events }),
    createOutboxAdapter({ storage: storage.outbox }),
  ],
  createContext: storage.transaction,
});

await storage.transaction(async (ctx) => {
  ctx.transaction.exec("SELECT 1");
  const event = await client.publish({ key: "placed", aggregateId: "A", payload: { at: "" } }, {
    ctx,
  });
  if (event.key === "placed") event.payload.at satisfies Date;
});
// @ts-expect-error: no such key
client.publish({ key: "lost", payload: "" });
// @ts-expect-error: another event's payload
client.publish([{ key: "viewed", payload: 1 }]);
// @ts-expect-error: no aggregateId
client.publish({ key: "joined", payload: 1 });
// @ts-expect-error: an ephemeral event has none
client.publish({ key: "viewed", aggregateId: "A", payload: "" });
// @ts-expect-error: not this client's context
client.publish({ key: "viewed", payload: "" }, { ctx: {} });

const history = createEventHistory(events, { storage: storage.events });
(await history.byAggregate("user", "U")).events[0].payload satisfies number;
// @ts-expect-error: no such aggregate
history.byAggregate("cart", "C");

craft().from(outboxRelay<typeof events>({ storage: storage.outbox }))
  .transform((event) => event.key === "viewed" ? event.payload.length : event.aggregateId.length);
