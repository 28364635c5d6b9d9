// 100,000 dead letters on each store: how long a page and the summary take, with nothing cached.
import assert from "node:assert/strict";
import { context, craft, simple } from "@waycraft/waycraft";
import { postgresState } from "@waycraft/waycraft/postgres";
import { redisState } from "@waycraft/waycraft/redis";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { withPostgres } from "../support/postgres.ts";
import { withRedis } from "../support/redis.ts";
import { withFolder } from "../support/temp.ts";
import { median, report, RUNS } from "./measure.ts";

const COUNT = 100_000;
const CAUSES = ["The ERP answered 503", "No such SKU", "The address is incomplete", "Timed out"];

/** Real failures, with their stacks. Every other letter is stored as the first release did it. */
async function fill(state) {
  const orders = function* () {
    for (let n = 0; n < COUNT; n++) yield { id: `A-${n}`, n, sku: "MUG", quantity: 2 };
  };
  const route = craft().id("orders").concurrency(32).from(simple(orders())).to(({ body }) => {
    throw new Error(`${body.n >= COUNT - 10 ? "A rare fault" : CAUSES[body.n % 4]}: ${body.id}`);
  });
  const set = (space, key, letter) => {
    if (letter.body.n % 2) delete letter.stepId;
    return state.set(space, key, letter);
  };
  await context().with({ state: { ...state, set }, log: { level: "silent" } }).routes(route).build()
    .run();
}

async function measure(store, state) {
  await fill(state);
  const { deadLetters } = context().with({ state }).build();
  const groups = await deadLetters.summary();
  const reads = {
    "the summary": [
      COUNT,
      async () => (await deadLetters.summary()).reduce((sum, { count }) => sum + count, 0),
    ],
    "a page of the largest cause": [
      100,
      async () => (await deadLetters.list({ cause: groups[0].cause, limit: 100 })).length,
    ],
    "a page of a cause at the very end": [
      5,
      async () => (await deadLetters.list({ cause: groups.at(-1).cause, limit: 100 })).length,
    ],
  };
  for (const [what, [expected, read]] of Object.entries(reads)) {
    const times = [];
    for (let run = 0; run < RUNS; run++) {
      const startedAt = performance.now();
      assert.equal(await read(), expected);
      times.push(performance.now() - startedAt);
    }
    report({
      work: `100,000 dead letters on ${store}: ${what}`,
      baseline: "a second",
      measured: `${median(times).toFixed(0)} ms`,
      of: "time",
      ratio: median(times) / 1000,
      atMost: 1,
    });
  }
  await state.close();
}

await withFolder({}, ({ path }) => measure("SQLite", sqliteState({ path: path("state.db") })));
await withRedis(({ url }) => measure("Redis", redisState({ url })));
await withPostgres(({ url }) => measure("PostgreSQL", postgresState({ url })));
