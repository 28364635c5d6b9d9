import {
  aggregateEvent,
  createEventClient,
  createEventRouter,
  createEventStoreAdapter,
  createOutboxAdapter,
  ephemeralEvent,
} from "@waycraft/waycraft/domain-events";
import { z } from "zod";

export const events = createEventRouter({
  "order.changed": aggregateEvent("order", z.object({ n: z.coerce.number() })),
  "user.noted": aggregateEvent("user", z.any()),
  "page.viewed": ephemeralEvent(z.string()),
});

export const changed = (aggregateId, n) => ({ key: "order.changed", aggregateId, payload: { n } });

/** A client that writes to the store and the outbox of `storage`, and then to `more`. */
export const clientOn = (storage, ...more) =>
  createEventClient(events, {
    adapters: [
      createEventStoreAdapter({ storage: storage.events }),
      createOutboxAdapter({ storage: storage.outbox }),
      ...more,
    ],
    createContext: storage.transaction,
  });
