// Apart from tests/redis, which also runs on Node and Bun in a folder that has no docs/.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { RedisAdapter } from "@waycraft/waycraft/redis";
import { letters, publishAll, range, withBuses } from "../bus/contract.ts";
import { repoPath } from "../support/cli.ts";
import { until } from "../support/peers.ts";
import { redisTest, withRedis } from "../support/redis.ts";
import { fail } from "../support/routes.ts";

const ONCE = { middleware: { retry: { maxAttempts: 1 } } };

redisTest(
  "the rights that the manual lists are enough for the bus",
  () =>
    withRedis(async (redis) => {
      const manual = readFileSync(repoPath("docs/reference/redis.md"), "utf8");
      const command = manual.match(/^ACL SETUSER bus [^`]+/m)[0].trim().split(/\s+/);
      await redis.call(...command);
      const url = `redis://bus:password@127.0.0.1:${redis.port}/1`;
      const brokerOptions = { maxLen: 10, claimIdleMs: 200 };
      await withBuses({ adapter: RedisAdapter({ url, brokerOptions }) }, async (on) => {
        const options = { middleware: { retry: { maxAttempts: 2, backoffMs: 100 } } };
        const seen = [];
        const bus = await on.consumer("g", (n) => n < 2 && fail(), options);
        await on.consumer(undefined, (n) => seen.push(n) === 1 && fail(), ONCE);
        await publishAll(bus, range(300));
        await letters(bus, 3);
        assert.equal(await (await on.bus()).deadLetters.replay(), 3);
        await letters(bus, 2);
        await until("the replay", () => seen.length === 301);
        await publishAll(bus, range(100).map(() => 2));
        assert.equal(await bus.deadLetters.purge(), 2);
      });
      assert.deepEqual(await redis.call("ACL", "LOG"), []);
    }),
);
