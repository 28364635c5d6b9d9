import assert from "node:assert/strict";
import { context, craft, memoryState } from "@waycraft/waycraft";
import { latch } from "../support/fake_time.ts";
import { onEach } from "./systems.ts";

const durable = () => ({ ...memoryState(), durable: true, acquire: () => Promise.resolve(true) });
const app = (state, route) =>
  context().with({ state, log: { level: "silent" } }).routes(route).build();
const once = () => craft().id("copy").exactlyOnce();

async function prepare(t, count) {
  await t.sql(
    `CREATE TABLE source (id integer PRIMARY KEY); INSERT INTO source SELECT n FROM ${
      t.series(count)
    };
    CREATE TABLE target (id integer, part integer, CONSTRAINT lucky CHECK (id <> 13 OR part <> 2))`,
  );
  return async () =>
    (await t.sql("SELECT id, part FROM target ORDER BY id, part")).map(({ id, part }) =>
      `${id}.${part}`
    );
}
const both = (ids) => ids.flatMap((id) => [`${id}.1`, `${id}.2`]);
const upTo = (count) => Array.from({ length: count }, (_, n) => n + 1);

onEach(
  "exactlyOnce keeps its position in the destination, and a refused row takes only its own message",
  async (t) => {
    const [written, state] = [await prepare(t, 1200), durable()];
    const route = (mend = 0) =>
      once().batch({ size: 50 }).concurrency(3).from(t.db.table("source")).split()
        .transform(({ id }) => [{ id, part: 1 }, { id, part: 2 + mend }]).to(t.db.table("target"));
    assert.deepEqual(await app(state, route()).run(), { completed: 1199, failed: 1, dropped: 0 });
    assert.deepEqual(await written(), both(upTo(1200).filter((id) => id !== 13)));

    await t.sql("INSERT INTO source VALUES (1201)");
    // Another state store knows nothing, so the position must come from the destination.
    assert.equal((await app(durable(), route()).run()).completed, 1);
    const replayer = app(state, route(1));
    assert.deepEqual(await replayer.deadLetters.replay().finally(() => replayer.stop()), {
      replayed: 1,
      failed: 0,
      skipped: 0,
    });
    assert.deepEqual((await written()).filter((row) => /^(13|1201)\./.test(row)), [
      "13.1",
      "13.3",
      "1201.1",
      "1201.2",
    ]);
  },
);

onEach(
  "under exactlyOnce, a process that wakes after another took over writes nothing",
  async (t) => {
    const [written, isPaused, wake] = [await prepare(t, 5), latch(), latch()];
    const route = (step) =>
      once().from(t.db.table("source")).transform(step).to(t.db.table("target"));
    const stale = app(
      durable(),
      route(({ id }) => (isPaused.open(), wake.then(() => ({ id, part: 9 })))),
    ).run();
    await isPaused;
    await app(durable(), route(({ id }) => ({ id, part: 1 }))).run();
    wake.open();
    assert.equal((await stale).completed, 0);
    assert.deepEqual(await written(), upTo(5).map((id) => `${id}.1`));
  },
);
