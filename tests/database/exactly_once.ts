import assert from "node:assert/strict";
import { test } from "node:test";
import { context, craft, memoryState } from "@waycraft/waycraft";
import { latch } from "../support/fake_time.ts";
import { recordingLogger } from "../support/routes.ts";
import { onEach, withDatabase } from "./systems.ts";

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

/** Copies `source`, whose rows 1 to `count` share one cursor value. Each pass gives what it wrote. */
async function sharingOneValue(t, count) {
  await t.sql(`CREATE TABLE source (id integer PRIMARY KEY, at integer NOT NULL);
    CREATE INDEX by_time ON source (at, id); INSERT INTO source SELECT n * 2, 5 FROM ${
    t.series(count)
  }; CREATE TABLE target (id integer, at integer)`);
  const state = durable();
  return async (keeps = () => true) => {
    await t.sql("DELETE FROM target");
    const source = t.db.table("source", { cursor: "at" });
    await app(state, once().from(source).filter(keeps).to(t.db.table("target"))).run();
    return (await t.sql("SELECT id, at FROM target ORDER BY id")).map(({ id, at }) =>
      `${id}.${at}`
    );
  };
}

onEach("under exactlyOnce, a window of many rows repeats none when some change", async (t) => {
  const pass = await sharingOneValue(t, 12_500);
  assert.equal((await pass()).length, 12_500);
  await t.sql("DELETE FROM source WHERE id = 4; INSERT INTO source VALUES (7, 5), (2501, 5)");
  assert.deepEqual(await pass(), ["7.5", "2501.5"]);

  await t.sql("INSERT INTO source SELECT id + 1, 5 FROM source WHERE id > 7 AND id <= 2000");
  const first = await pass(({ body, context }) => (body.id === 101 && context.stop(), true));
  assert.ok(first.length < 997);
  assert.deepEqual([...first, ...await pass()], upTo(997).map((n) => `${n * 2 + 7}.5`));

  await t.sql("UPDATE source SET at = 6 WHERE id = 2");
  assert.deepEqual(await pass(), ["2.6"]);
  assert.deepEqual(await pass(), []);
});

test("under exactlyOnce, a late row that cannot be told from the others is an error", () =>
  withDatabase("sqlite", async (t) => {
    const pass = await sharingOneValue(t, 112_000);
    await pass(() => false);
    await t.sql("DELETE FROM source WHERE id = 4");
    assert.deepEqual(await pass(), []);
    await t.sql("INSERT INTO source VALUES (7, 5), (9, 5)");
    await assert.rejects(pass(), /cannot tell which/);
    assert.deepEqual(await t.sql("SELECT id FROM target"), []);
  }));

onEach("under exactlyOnce, every needs a cursor, since a new key may sort anywhere", async (t) => {
  await prepare(t, 1);
  const route = once().from(t.db.table("source", { every: "1s" })).to(t.db.table("target"));
  const ctx = app(durable(), route.build());
  await assert.rejects(ctx.run(), /every needs a cursor/);
}, ["sqlite"]);

onEach("under exactlyOnce, a run that goes on from a key of text warns of new rows", async (t) => {
  await t.sql(`CREATE TABLE source (id text PRIMARY KEY); INSERT INTO source VALUES ('m');
    CREATE TABLE target (id text)`);
  const route = once().from(t.db.table("source")).to(t.db.table("target"));
  const logger = recordingLogger();
  const run = () =>
    context().with({ state: durable(), log: { logger, level: "warn" } }).routes(route).build()
      .run();
  await run();
  assert.deepEqual(logger.warnings(), []);
  await run();
  assert.match(logger.warnings().join(), /misses a new row with a lower key/);
}, ["sqlite"]);
