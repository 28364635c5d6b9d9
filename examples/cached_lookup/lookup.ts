// Adds each order's customer from an API, and asks for a customer at most once an hour.
import { craft, http, only } from "@waycraft/waycraft";
import { csv, jsonl } from "@waycraft/waycraft/file";
import { api } from "./set_up.ts";

export default craft()
  .id("add-customers")
  .concurrency(8)
  .from(csv({
    path: `${import.meta.dirname}/orders.csv`,
    chunked: true,
    columns: { id: "string", customerId: "integer", total: "number" },
  }))
  .cache({ name: "customer", key: ({ body }) => String(body.customerId), ttl: "1h" })
  .retry({ maxAttempts: 3 })
  .enrich(
    http({ url: ({ body }) => `${api}/customers/${body.customerId}` }),
    only((reply) => reply.body, "customer"),
  )
  .to(jsonl({ path: "out/orders.jsonl", truncate: true, createDirs: true }));
