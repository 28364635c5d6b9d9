// The route of webhook_inbox.ts on Cloudflare Workers, with its inbox in D1. Its wrangler.jsonc needs:
//
//   "d1_databases": [{ "binding": "DB", "database_name": "orders" }],
//   "vars": { "ERP_URL": "https://erp.example/orders" },
//   "triggers": { "crons": ["* * * * *"] }
//
// The trigger runs the retries that fall due while no request comes.
import { context } from "@waycraft/waycraft";
import { d1State } from "@waycraft/waycraft/cloudflare";
import webhook from "./webhook_inbox.ts";

export default context().with({ state: d1State("DB") }).routes(webhook).build();
