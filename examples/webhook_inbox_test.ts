// Tests the route of webhook_inbox.ts as it is, with no port, no ERP and no real waiting.
import { simple } from "@waycraft/waycraft";
import { testContext } from "@waycraft/waycraft/testing";
import assert from "node:assert/strict";
import { test } from "node:test";
import webhook from "./webhook_inbox.ts";

test("an order that came twice is delivered once, after a day's outage", async () => {
  const order = { id: "A-1", cents: 1250 };
  const delivered: unknown[] = [];
  let isUp = false;
  const t = testContext()
    .routes(webhook)
    .replace({ role: "from" }, simple([order, order]))
    .replace({ role: "to", adapter: "http" }, ({ body }: { body: unknown }) => {
      if (!isUp) throw new Error("The ERP is down");
      delivered.push(body);
    })
    .fakeClock()
    .build();

  await t.advance("1d");
  assert.equal(await t.ctx.parked.count(), 1);
  isUp = true;
  await t.advance("1h");
  assert.deepEqual(delivered, [order]);
  await t.stop();
});
