// A webhook that is answered at once, and delivered to the ERP through an outage or a restart.
//
//   ERP_URL=http://localhost:4000/orders deno task craft run examples/webhook_inbox.ts
//   curl localhost:3000/orders --json '{"id": "A-1", "cents": 1250}'
//
// webhook_inbox_worker.ts runs the same route on Cloudflare Workers.
import { craft, getBindings, http } from "@waycraft/waycraft";
import { z } from "zod";

const Order = z.object({ id: z.string(), cents: z.number().int() });

export default craft()
  .id("webhook")
  .inbox({ key: ({ body }) => body.id })
  .from(http({ path: "/orders", payloadOnly: true, schema: Order }))
  .retry({ durable: "erp", maxAttempts: 100, exponential: true, maxBackoffMs: 3_600_000 })
  .to(http({
    url: (exchange) => getBindings<{ ERP_URL: string }>(exchange).ERP_URL,
    method: "POST",
    headers: ({ body }) => ({ "idempotency-key": body.id }),
    body: ({ body }) => body,
  }));
