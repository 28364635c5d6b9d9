import assert from "node:assert/strict";
import { after } from "node:test";
import { redisState } from "@waycraft/waycraft/redis";
import { stateStoreContract } from "@waycraft/waycraft/testing";
import { parkingChecks } from "../parked/behaviour.ts";
import { sharedStoreChecks } from "../replicas/shared_store.ts";
import { until } from "../support/peers.ts";
import { redisTest, startRedis } from "../support/redis.ts";

let started;
const server = () => started ??= startRedis({ aof: true, password: "s3cret/pw" });
after(async () => (await started)?.remove());

for (
  const { name, run } of stateStoreContract(async () => redisState({ url: (await server()).url }))
) {
  redisTest(`redisState ${name}`, run);
}

sharedStoreChecks(redisTest, "redisState", redisState, async () => {
  const redis = await server();
  await redis.call("FLUSHALL");
  return {
    server: redis,
    url: redis.url,
    markNewer: () => redis.call("SET", "waycraft:format", 2),
  };
});

redisTest("redisState clears expired keys out of its index, and lists past them", async () => {
  const redis = await server();
  const store = redisState({ url: redis.url, prefix: "mine:" });
  await Promise.all(
    Array.from({ length: 250 }, (_, n) => store.set("s", `a${n}`, n, { ttlMs: 0.5 })),
  );
  await store.set("s", "b", 1, { ttlMs: Infinity });
  await until("the expiry", async () => (await store.list("s", { limit: 1 }))[0].key === "b");
  await until("the index to shrink", async () => {
    await store.set("s", "b", 2);
    return await redis.call("ZCARD", "mine:keys:1:s:") === 1;
  });
  assert.deepEqual(await store.list("s", { limit: Infinity }), [{ key: "b", value: 2 }]);
  await store.close();
});

parkingChecks(redisTest, "redisState", async () => {
  const [{ url }, prefix] = [await server(), `${crypto.randomUUID()}:`];
  return () => redisState({ url, prefix });
});
