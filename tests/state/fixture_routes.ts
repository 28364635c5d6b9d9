// The routes whose state the files in `fixtures/state` hold. Run this file with a path to write one
// for a new format version. Never rewrite the file of a version that was released.
import process from "node:process";
import { context, craft, simple } from "@waycraft/waycraft";
import { sqliteState } from "@waycraft/waycraft/sqlite";

export const ORDER = {
  id: 2n ** 70n,
  placed: new Date("2026-03-04T05:06:07Z"),
  label: new Uint8Array([0, 255]),
  tags: new Set(["gift"]),
  prices: new Map([["MUG", 12.5]]),
};

export const fixtureRoutes = ({ orders, deliver, keys, price, out }) => [
  craft().id("orders").from(simple(orders)).to(deliver),
  craft().id("once").from(simple(keys)).dedupe().to(out),
  craft().id("prices").from(simple([{ sku: "MUG" }])).cache().transform(price).to(out),
];

if (import.meta.main) {
  await context().with({ state: sqliteState({ path: process.argv[2] }) }).routes(fixtureRoutes({
    orders: [ORDER],
    deliver() {
      throw Object.assign(new Error("The warehouse is closed"), { stack: undefined });
    },
    keys: ["a", { b: 1 }],
    price: () => 1250,
    out() {},
  })).build().run();
}
