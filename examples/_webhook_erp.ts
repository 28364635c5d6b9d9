// A stand-in for the ERP of webhook_inbox.ts. It listens on port 4000, and logs each order.
// Its name starts with `_`, so that `craft run` on the whole folder passes over it.
import { craft, type CraftConfig, http, log, memoryState } from "@waycraft/waycraft";

export const craftConfig: CraftConfig = { state: memoryState(), http: { port: 4000 } };

export default craft()
  .from(http({ path: "/orders", payloadOnly: true }))
  .to(log(({ body }) => `The ERP got ${JSON.stringify(body)}`));
