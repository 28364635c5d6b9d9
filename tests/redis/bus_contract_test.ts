import { after } from "node:test";
import { RedisAdapter } from "@waycraft/waycraft/redis";
import { busContract } from "../bus/contract.ts";
import { fixtureOf } from "../bus/fixture.ts";
import { redisTest, startRedis } from "../support/redis.ts";

let started;
after(async () => (await started)?.remove());

// Each check has a key prefix of its own, which also shows that every command honours one.
busContract(redisTest, "Redis", async (brokerOptions) => {
  const redis = await (started ??= startRedis());
  const keyPrefix = `${crypto.randomUUID()}:`;
  const stream = `${keyPrefix}events:t`;
  const adapterOn = (port) =>
    RedisAdapter({ url: `redis://127.0.0.1:${port}`, redisOptions: { keyPrefix }, brokerOptions });
  return {
    ...fixtureOf(redis, adapterOn),
    async acknowledged() {
      const [group] = await redis.call("XINFO", "GROUPS", stream);
      const field = (name) => group[group.indexOf(name) + 1];
      return field("entries-read") - field("pending");
    },
    sabotage: () => redis.call("SET", stream, "no longer a stream"),
  };
});
