import type { Template } from "./init_project.ts";
import { PACKAGE } from "./own_source.ts";

const TEST = "capabilities/orders_test.ts";

const FILES: Record<string, string> = {
  "capabilities/orders.ts": `import { craft, direct } from "${PACKAGE}";
import { csv, jsonl } from "${PACKAGE}/file";

const CENTS = new Map([["MUG", 1250], ["TEA", 480]]);

export const price = craft()
  .id("price")
  .from(direct<Record<string, string>>("price"))
  .transform(({ id, sku, quantity }) => {
    const cents = CENTS.get(sku);
    if (!cents) throw new Error(\`No product has the SKU \${sku}\`);
    return { id, totalCents: cents * Number(quantity) };
  });

export const orders = craft()
  .id("orders")
  .from(csv({ path: "data/orders.csv", chunked: true }))
  .to(direct("price"))
  .tap(({ body, logger }) => logger.info({ body }, "Priced an order"))
  .retry({ maxAttempts: 10, backoffMs: 60_000 })
  .to(jsonl({ path: "out/orders.jsonl", truncate: true, createDirs: true }));

export default [price, orders];
`,
  [TEST]: `import assert from "node:assert/strict";
import { test } from "node:test";
import { simple } from "${PACKAGE}";
import { testContext } from "${PACKAGE}/testing";
import { orders, price } from "./orders.ts";

test("an order is priced, and an unknown product is refused", async () => {
  const { send, stop } = testContext().routes(price).build();
  const order = { id: "1", sku: "TEA", quantity: "2" };
  assert.deepEqual(await send("price", order), { id: "1", totalCents: 960 });
  await assert.rejects(send("price", { ...order, sku: "HAT" }), /No product/);
  await stop();
});

test("an order is written once its destination is back, with no real file and no real wait", async () => {
  const written: unknown[] = [];
  let isUp = false;
  const t = testContext()
    .routes(price, orders)
    .replace({ adapter: "csv", role: "from" }, simple([{ id: "1", sku: "MUG", quantity: "2" }]))
    .replace({ adapter: "jsonl", role: "to" }, ({ body }: { body: unknown }) => {
      if (!isUp) throw new Error("The disk is full");
      written.push(body);
    })
    .fakeClock()
    .build();
  await t.advance("5m");
  assert.equal(written.length, 0);
  isUp = true;
  await t.advance("1m");
  assert.deepEqual(written, [{ id: "1", totalCents: 2500 }]);
  await t.stop();
});
`,
  "data/orders.csv": "id,sku,quantity\n1001,MUG,2\n1002,TEA,5\n",
};

/** What `craft init` writes when no template is named. */
export const STARTER_TEMPLATE: Template = {
  main: "capabilities",
  test: TEST,
  libraries: {},
  peers: {},
  files: FILES,
};
