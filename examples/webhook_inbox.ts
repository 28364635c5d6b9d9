// A webhook that is answered at once, and delivered to the ERP through an outage or a restart.
// ERP_URL says where the ERP is.
import { craft, getBindings, http } from "@waycraft/waycraft";
import { z } from "zod";

const Order = z.object({ id: z.string(), cents: z.number().int() });

export default craft()
  .id("webhook")
  .inbox({ key: ({ body }) => body.id })
  .from(http({ path: "/orders", payloadOnly: true, schema: Order }))
  .retry({ durable: "erp", maxAttempts: 100, exponential: true, maxBackoffMs: 3_600_000 })
  .to(http({
    url: (exchange) =>
      getBindings<{ ERP_URL?: string }>(exchange).ERP_URL ?? "http://localhost:4000/orders",
    method: "POST",
    headers: ({ body }) => ({ "idempotency-key": body.id }),
    body: ({ body }) => body,
  }));
