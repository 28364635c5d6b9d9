// A stand-in for the ERP of webhook_inbox.ts. It listens on port 4000, and logs each order.
import { craft, type CraftConfig, http, log, memoryState } from "@waycraft/waycraft";

export const craftConfig: CraftConfig = { state: memoryState(), http: { port: 4000 } };

export default craft()
  .from(http({ path: "/orders", payloadOnly: true }))
  .to(log(({ body }) => `The ERP got ${JSON.stringify(body)}`));
