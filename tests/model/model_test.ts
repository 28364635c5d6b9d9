import assert from "node:assert/strict";
import { test } from "node:test";
import { checkSeeds } from "./run.ts";

test("over random jobs, each destination gets the bodies that the reference says, and so do the letters", async () => {
  const used = new Set();
  await checkSeeds(1, (seed) => seed <= 400, used);
  const everything =
    `batch bulkhead cache choice circuitBreaker concurrency debounce dedupe delay direct
    durableRetry enrich filter header inbox loop map multicast onError process replay retry sample schema
    split tap throttle timeout to transform validate wait waitFor`;
  assert.deepEqual([...used].sort(), everything.split(/\s+/));
});
