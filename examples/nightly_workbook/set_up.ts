// What a real job would find in place: a database with some orders.
import { context, craft, simple } from "@waycraft/waycraft";
import { sqlite } from "@waycraft/waycraft/sqlite";

export const db = sqlite({ path: "shop.db" });

const setUp = craft()
  .from(simple("set up"))
  .to(db.query(`CREATE TABLE IF NOT EXISTS orders
    (id text PRIMARY KEY, customer text, total real, status text)`))
  .to(db.query(`INSERT OR IGNORE INTO orders VALUES
    ('0071', 'Ada', 12.5, 'open'), ('0072', 'Ben', 48, 'paid'), ('0073', 'Cho', 39, 'open')`));
await context().routes(setUp).build().run();
