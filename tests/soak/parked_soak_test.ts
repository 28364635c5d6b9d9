import assert from "node:assert/strict";
import { test } from "node:test";
import { postgresTest } from "../support/postgres.ts";
import { redisTest } from "../support/redis.ts";
import { soak } from "./soak.ts";

for (
  const [store, run] of Object.entries({ sqlite: test, redis: redisTest, postgres: postgresTest })
) {
  run(
    `short soaks of an inbox and of a wait on ${store} lose nothing under each kind of fault`,
    async () => {
      for (
        const { lost, invented, crashes, delivered } of await Promise.all([
          soak(`inbox-${store}`),
          soak(`wait-${store}`),
        ])
      ) {
        assert.deepEqual({ lost, invented, crashes }, { lost: [], invented: [], crashes: [] });
        assert.ok(delivered > 0);
      }
    },
  );
}
