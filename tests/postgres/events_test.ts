import assert from "node:assert/strict";
import { after } from "node:test";
import { postgresEventStorage } from "@waycraft/waycraft/postgres";
import { spy } from "@waycraft/waycraft/testing";
import pg from "pg";
import { range } from "../bus/contract.ts";
import { changed } from "../domain_events/shop.ts";
import { byAggregate, storageContract, withStorage } from "../domain_events/storage_contract.ts";
import { until } from "../support/peers.ts";
import { postgresTest, sql, startPostgres } from "../support/postgres.ts";

let started;
after(async () => (await started)?.remove());

async function fresh() {
  const server = await (started ??= startPostgres());
  const url = await server.newDatabase();
  return {
    server,
    place: url,
    open: () => postgresEventStorage({ url }),
    query: (text) => sql(url, text),
  };
}

storageContract(postgresTest, "PostgreSQL", fresh);

const check = (name, body) =>
  postgresTest(`PostgreSQL: ${name}`, async () => withStorage(await fresh(), body));

check("a row that commits late is not skipped, nor overtaken in its aggregate", async (on) => {
  const out = spy();
  const transaction = new pg.Client(on.place);
  await transaction.connect();
  try {
    // Twice: an aggregate's first event and its later ones wait in different ways.
    for (const n of [0, 2]) {
      await transaction.query("BEGIN");
      await on.client.publish(changed("late", n), { ctx: { transaction } });
      const behind = on.client.publish(changed("late", n + 1));
      await on.client.publish(changed("prompt", n));
      if (n === 0) await on.relay(out);
      await until(
        "the second writer to wait",
        async () => await on.count("pg_locks WHERE NOT granted AND locktype = 'transactionid'") > 0,
      );
      await on.emptied();
      assert.deepEqual(out.receivedBodies().at(-1).aggregateId, "prompt");
      await transaction.query("COMMIT");
      await behind;
      await on.emptied();
    }
  } finally {
    await transaction.end();
  }
  assert.deepEqual(byAggregate(out.receivedBodies()), { prompt: [0, 2], late: range(4) });
});

check("a transaction whose statement failed is not reported as committed", async (on) => {
  const swallowing = on.storage.transaction(async (ctx) => {
    await on.client.publish(changed("A", 1), { ctx });
    await ctx.transaction.query("SELECT 1 / 0").catch(() => {});
  });
  await assert.rejects(swallowing, /transaction is aborted/);
  assert.equal(await on.count("waycraft_outbox"), 0);
});

check("one transaction may touch more aggregates than the server has locks", async (on) => {
  await on.client.publish(range(20_000).map((n) => changed(`${n}`, n)));
  assert.equal(await on.count("waycraft_outbox"), 20_000);
});

check("the relay is not serving while the server is away, and then goes on", async (on) => {
  const out = spy();
  const route = (await on.relay(out)).ctx.getRoute("relay");
  await on.server.halt();
  await until("the loss", () => route.status === "reconnecting").finally(on.server.resume);
  await on.client.publish(changed("A", 1));
  await on.emptied();
  assert.deepEqual([out.received.length, route.status], [1, "running"]);
});
