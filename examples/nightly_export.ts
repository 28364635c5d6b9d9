// A nightly export that is not lost: a night that was missed is made up at the next start, and an
// upload that fails is tried again for hours, through restarts.
//
//   UPLOAD_URL=http://localhost:4000/exports deno task craft run examples/nightly_export.ts
import { craft, cron, getBindings, HeadersKeys, http } from "@waycraft/waycraft";
import { csv } from "@waycraft/waycraft/file";

export default craft()
  .id("nightly-export")
  .from(cron("0 2 * * *", { timezone: "Europe/Berlin", catchUp: "latest" }))
  .to(csv({ path: `${import.meta.dirname}/data/orders.csv`, mode: "read" }))
  .retry({ durable: "upload", maxAttempts: 12, backoffMs: 1_800_000 })
  .to(http({
    url: (exchange) => getBindings<{ UPLOAD_URL: string }>(exchange).UPLOAD_URL,
    method: "PUT",
    body: ({ body, headers }) => ({ night: headers[HeadersKeys.CRON_SCHEDULED_TIME], rows: body }),
  }));
