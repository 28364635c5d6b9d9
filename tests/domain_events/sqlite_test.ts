import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { sqliteEventStorage } from "@waycraft/waycraft/sqlite";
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
