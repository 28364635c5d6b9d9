import process from "node:process";
import { context, craft, simple } from "@waycraft/waycraft";
import { sqliteState } from "@waycraft/waycraft/sqlite";

const delivered = [];
await context().with({ state: sqliteState({ path: process.argv[2], busyTimeoutMs: 60_000 }) })
  .routes(
    craft().id("once").from(simple(Array.from({ length: 300 }, (_, n) => n))).dedupe()
      .to(({ body }) => void delivered.push(body)),
  ).build().run();
console.log(JSON.stringify(delivered));
