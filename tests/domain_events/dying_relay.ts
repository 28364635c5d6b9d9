// Relays the outbox at PLACE to the file OUT, and is killed right after its DIE_AT-th event.
import { appendFileSync } from "node:fs";
import process from "node:process";
import { craft } from "@waycraft/waycraft";
import { outboxRelay } from "@waycraft/waycraft/domain-events";
import { postgresEventStorage } from "@waycraft/waycraft/postgres";
import { sqliteEventStorage } from "@waycraft/waycraft/sqlite";

const { PLACE, OUT, DIE_AT } = process.env;
const { outbox } = PLACE.startsWith("postgres:")
  ? postgresEventStorage({ url: PLACE })
  : sqliteEventStorage({ path: PLACE });
let sent = 0;

export default craft().id("relay")
  .from(outboxRelay({ storage: outbox, batchSize: 30, leaseMs: 1500 }))
  .to(({ body }) => {
    appendFileSync(OUT, `${JSON.stringify(body)}\n`);
    if (++sent === Number(DIE_AT)) process.kill(process.pid, "SIGKILL");
  });
