import assert from "node:assert/strict";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { craft } from "@waycraft/waycraft";
import { outboxRelay } from "@waycraft/waycraft/domain-events";
import { sqliteEventStorage } from "@waycraft/waycraft/sqlite";
import { spy } from "@waycraft/waycraft/testing";
import { range } from "../bus/contract.ts";
import { until } from "../support/peers.ts";
import { running } from "../support/running.ts";
import { tempFolder, withFolder } from "../support/temp.ts";
import { changed, clientOn } from "./shop.ts";
import { storageContract } from "./storage_contract.ts";

storageContract(test, "SQLite", () => {
  const folder = tempFolder();
  const place = folder.path("data/shop.db");
  return {
    place,
    open: () => sqliteEventStorage({ path: place, busyTimeoutMs: 60_000 }),
    query(sql) {
      using database = new DatabaseSync(place);
      return database.prepare(sql).all();
    },
    cleanUp: folder.remove,
  };
});

test("SQLite: a transaction on the caller's own connection works from the first event", () =>
  withFolder({}, async (folder) => {
    const path = folder.path("shop.db");
    const client = clientOn(sqliteEventStorage({ path }));
    using transaction = new DatabaseSync(path);
    for (const [n, end] of ["ROLLBACK", "COMMIT"].entries()) {
      transaction.exec("BEGIN IMMEDIATE");
      await client.publish(changed("A", n), { ctx: { transaction } });
      transaction.exec(end);
    }
    const rows = transaction.prepare("SELECT payload ->> '$[1].n' AS n FROM waycraft_outbox").all();
    assert.deepEqual(rows.map(({ n }) => n), [1]);
  }));

test("SQLite: a publish that leaves out its transaction's ctx is told so, and does not hang", async () => {
  const storage = sqliteEventStorage({ path: ":memory:", busyTimeoutMs: 10 });
  const client = clientOn(storage);
  await assert.rejects(
    storage.transaction(() => client.publish(changed("A", 1))),
    /pass its \{ ctx \}/,
  );
  await client.publish(changed("A", 1)).finally(storage.close);
});

test("SQLite: a file that is no database is named, and left as it is", () =>
  withFolder({ "shop.db": "sku,quantity\n".repeat(50) }, async (folder) => {
    const client = clientOn(sqliteEventStorage({ path: folder.path("shop.db") }));
    await assert.rejects(client.publish(changed("A", 1)), /shop.db is corrupt, or not a database/);
    assert.equal(folder.read("shop.db"), "sku,quantity\n".repeat(50));
  }));

/** SQLite then fails as on a full disk, once the connection needs more than `spare` new pages. */
function limitSize(database, spare) {
  const { page_count: pages } = database.prepare("PRAGMA page_count").get();
  database.exec(`PRAGMA max_page_count = ${pages + spare}`);
}

test("SQLite: nothing commits after a full disk rolled back the transaction", () =>
  withFolder({}, async (folder) => {
    const path = folder.path("shop.db");
    const storage = sqliteEventStorage({ path });
    const client = clientOn(storage);
    await storage.transaction((ctx) => ctx.transaction.exec("CREATE TABLE orders (note)"));
    using own = new DatabaseSync(path);
    const done = storage.transaction(async (ctx) => {
      const insert = ctx.transaction.prepare("INSERT INTO orders VALUES (?)");
      limitSize(ctx.transaction, 10);
      insert.run("the change");
      assert.throws(() => insert.run("x".repeat(1e6)), /disk is full/);
      assert.throws(() => insert.run("more"), /rolled this/);
      await client.publish(changed("A", 1), { ctx });
    });
    await assert.rejects(done, /rolled it back after an error/);
    const count = (table) => own.prepare(`SELECT count(*) AS n FROM ${table}`).get().n;
    assert.deepEqual(["orders", "waycraft_events", "waycraft_outbox"].map(count), [0, 0, 0]);
    await client.publish(changed("A", 2)).finally(storage.close);
    assert.equal(count("waycraft_outbox"), 1);
  }));

test("SQLite: the caller's own connection works with no transaction, and is warned once", () =>
  withFolder({}, async (folder) => {
    const path = folder.path("shop.db");
    const client = clientOn(sqliteEventStorage({ path }));
    using transaction = new DatabaseSync(path);
    const [{ write }, lines] = [process.stderr, []];
    process.stderr.write = (line) => lines.push(line);
    try {
      for (const n of [1, 2]) await client.publish(changed("A", n), { ctx: { transaction } });
    } finally {
      process.stderr.write = write;
    }
    assert.equal(lines.join().match(/not inside a transaction/g).length, 1);
    const rows = transaction.prepare("SELECT payload ->> '$[1].n' AS n FROM waycraft_outbox").all();
    assert.deepEqual(rows.map(({ n }) => n), [1, 2]);
  }));

test("SQLite: the relay outlasts a full disk, unhealthy meanwhile", async () => {
  const [storage, out] = [sqliteEventStorage({ path: ":memory:" }), spy()];
  const source = outboxRelay({ storage: storage.outbox, pollIntervalMs: 5, batchSize: 500 });
  await running([craft().id("relay").from(source).to(out)], [], async ({ ctx, named }) => {
    await storage.transaction(async (ctx) => {
      await clientOn(storage).publish(range(500).map((n) => changed("A", n)), { ctx });
      limitSize(ctx.transaction, 0);
    });
    await until("the fault", () => ctx.getRoute("relay").status !== "running");
    assert.match(named("route:unhealthy")[0].error.message, /the disk is full/);
    await storage.transaction(({ transaction }) => limitSize(transaction, 10_000));
    await until("the events", () => out.received.length === 500);
    assert.deepEqual(out.receivedBodies().map(({ payload }) => payload.n), range(500));
    assert.equal(ctx.getRoute("relay").status, "running");
  }).finally(storage.close);
});
