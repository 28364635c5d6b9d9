import assert from "node:assert/strict";
import { after } from "node:test";
import { postgresState } from "@waycraft/waycraft/postgres";
import { stateStoreContract } from "@waycraft/waycraft/testing";
import { parkingChecks } from "../parked/behaviour.ts";
import { sharedStoreChecks } from "../replicas/shared_store.ts";
import { until } from "../support/peers.ts";
import { postgresTest, sql, startPostgres } from "../support/postgres.ts";

let started;
const server = () => started ??= startPostgres();
after(async () => (await started)?.remove());

for (
  const { name, run } of stateStoreContract(async () =>
    postgresState({ url: (await server()).url })
  )
) {
  postgresTest(`postgresState ${name}`, run);
}

sharedStoreChecks(postgresTest, "postgresState", postgresState, async () => {
  const url = await (await server()).newDatabase();
  const markNewer = () => sql(url, "UPDATE waycraft_formats SET version = 2");
  return { server: await server(), url, markNewer };
});

postgresTest(
  "postgresState makes its tables once when replicas start together, and sweeps",
  async () => {
    const url = await (await server()).newDatabase();
    const stores = Array.from({ length: 6 }, () => postgresState({ url }));
    await Promise.all(stores.map((store, n) => store.set("s", `k${n}`, n, { ttlMs: 1 })));
    await until("the expiry", async () => (await stores[0].list("s")).length === 0);
    stores.push(postgresState({ url }));
    await stores.at(-1).set("s", "kept", 1);
    assert.deepEqual(await sql(url, "SELECT key FROM waycraft_state"), [{ key: "kept" }]);
    await Promise.all(stores.map((store) => store.close()));
  },
);

postgresTest("postgresState needs no right to create tables that are there", async () => {
  const url = await (await server()).newDatabase();
  const owner = postgresState({ url });
  await owner.set("s", "k", 1).finally(owner.close);
  await sql(url, "CREATE ROLE app LOGIN PASSWORD 'app'");
  await sql(url, "GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO app");
  const app = postgresState({ url: url.replace(/\/\/.*@/, "//app:app@") });
  await app.set("s", "k", 2);
  assert.equal(await app.get("s", "k").finally(app.close), 2);
});

parkingChecks(postgresTest, "postgresState", async () => {
  const url = await (await server()).newDatabase();
  return () => postgresState({ url });
});
