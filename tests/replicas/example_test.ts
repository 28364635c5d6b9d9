import assert from "node:assert/strict";
import { test } from "node:test";
import { repoPath, startCraft } from "../support/cli.ts";
import { freePort, testNeeding, until } from "../support/peers.ts";
import { hasPostgres, withPostgres } from "../support/postgres.ts";
import { hasRedis, withRedis } from "../support/redis.ts";
import { withFolder } from "../support/temp.ts";

/** Runs a copy of the example for each of `roles`, the first with the API and the last a worker. */
function withCopies(roles, urls, body) {
  return withFolder({}, async ({ root: cwd }) => {
    const copies = [];
    try {
      for (const ROLES of roles) {
        const PORT = String(await freePort());
        const env = { DATABASE_URL: "", REDIS_URL: "", ...urls, ROLES, PORT, HOST: "127.0.0.1" };
        const copy = startCraft(["run", repoPath("examples/order_outbox.ts")], { cwd, env });
        const call = (path, init) =>
          fetch(`http://127.0.0.1:${PORT}${path}`, init)
            .then((response) => response.text().then(() => response.status), () => 0);
        const health = (status) =>
          until(`health ${status}`, async () => {
            assert.equal(copy.child.exitCode, null, copy.output.stderr);
            return await call("/readyz") === status;
          });
        copies.push({ ...copy, call, health });
      }
      for (const { health } of copies) await health(200);
      const headers = { "content-type": "application/json" };
      const order = (id, quantity = 2) =>
        copies[0].call("/orders", {
          method: "POST",
          headers,
          body: JSON.stringify({ id, sku: "MUG", quantity }),
        });
      await body(order, copies.at(-1));
    } finally {
      for (const { signal } of copies) signal("SIGTERM");
      await Promise.all(copies.map(({ done }) => done));
    }
    for (const { done } of copies) assert.equal((await done).code, 0, (await done).stderr);
  });
}

test("the order example runs on SQLite and the memory bus", () =>
  withCopies([""], {}, async (order, worker) => {
    const statuses = [await order("A"), await order("A"), await order("B", 0), await order("C")];
    await worker.printed("Fulfilled C");
    assert.deepEqual(statuses, [202, 200, 400, 202]);
    assert.deepEqual(worker.output.stdout.match(/Fulfilled \w: 2 x MUG/g), [
      "Fulfilled A: 2 x MUG",
      "Fulfilled C: 2 x MUG",
    ]);
  }));

testNeeding(hasRedis && hasPostgres, "apt-get install redis-server postgresql")(
  "the order example runs as three processes, and takes orders while Redis is away",
  () =>
    withPostgres((postgres) =>
      withRedis((redis) => {
        const urls = { DATABASE_URL: postgres.url, REDIS_URL: redis.url };
        return withCopies(["api", "relay", "worker"], urls, async (order, worker) => {
          assert.equal(await order("A"), 202);
          await worker.printed("Fulfilled A");
          await redis.halt();
          await worker.health(503);
          assert.equal(await order("B"), 202);
          await redis.resume();
          await worker.printed("Fulfilled B");
          await worker.health(200);
        });
      }, { aof: true })
    ),
);
