// Checks a CSV of orders, prices the good ones, and sets the bad ones aside with their reasons.
import { craft, type CraftConfig, direct, HeadersKeys } from "@waycraft/waycraft";
import { csv, jsonl } from "@waycraft/waycraft/file";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { z } from "zod";

const INPUT = process.env.INPUT ?? fileURLToPath(new URL("data/orders.csv", import.meta.url));
const GOOD = "out/orders.jsonl";
const REJECTED = "out/rejected.jsonl";
const CENTS = new Map([["MUG", 1250], ["TEA", 480], ["POT", 3900]]);

const Order = z.object({
  orderId: z.string().min(1),
  sku: z.string(),
  quantity: z.coerce.number().int().positive(),
  email: z.email(),
});
type Order = z.infer<typeof Order>;

const orders = craft()
  .id("orders")
  .error((error, { body, headers }, forward) =>
    forward("rejected", {
      row: headers[HeadersKeys.CSV_ROW],
      reason: (error as Error).message,
      order: body,
    })
  )
  .from(csv({ path: INPUT, chunked: true }))
  .schema(Order)
  .enrich(direct<Order, { totalCents: number }>("price"))
  .to(jsonl({ path: GOOD, truncate: true, createDirs: true }));

const price = craft()
  .id("price")
  .from(direct<Order>("price"))
  .transform(({ sku, quantity }) => {
    const cents = CENTS.get(sku);
    if (cents === undefined) throw new Error(`No product has the SKU "${sku}"`);
    return { totalCents: cents * quantity };
  });

const rejected = craft()
  .id("rejected")
  .from(direct("rejected"))
  .to(jsonl({ path: REJECTED, truncate: true, createDirs: true }));

export default [orders, price, rejected];

export const craftConfig: CraftConfig = {
  on: {
    "context:stopping": ({ details }) => {
      if (!details.reason) {
        console.log(`Good orders are in ${GOOD}, and rejected ones in ${REJECTED}.`);
      }
    },
  },
};
