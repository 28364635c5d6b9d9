import assert from "node:assert/strict";
import { craft } from "@waycraft/waycraft";
import { jsonl } from "@waycraft/waycraft/file";
import { until } from "../support/peers.ts";
import { withFolder } from "../support/temp.ts";
import { contextOf, endOf, lastingState, range, read, run } from "../support/runs.ts";
import { onEach } from "./systems.ts";

const time = (seconds) => `'2026-01-01 00:00:${String(seconds).padStart(2, "0")}.000001'`;
const sorted = (ids) => ids.toSorted((a, b) => a - b);

/** Makes the table `t`, whose rows 1 to `count` all have one time, and a way to read it in runs. */
async function tableOf(t, count, options) {
  await t.sql(`CREATE TABLE t (id integer PRIMARY KEY, at ${t.types.time}, note varchar(9));
    CREATE INDEX by_time ON t (at, id); INSERT INTO t SELECT n, ${time(10)}, 'x' FROM ${
    t.series(count)
  }`);
  const state = lastingState();
  const source = t.db.table("t", { cursor: "at", ...options });
  return {
    state,
    source,
    add: (id, seconds, sql = t.sql) => sql(`INSERT INTO t VALUES (${id}, ${time(seconds)}, 'x')`),
    pass: (each, config) => read(source, { state, ...config }, each),
  };
}

onEach(
  "a cursor goes on from its checkpoint, and finds a later row with its own value",
  async (t) => {
    const { pass, add } = await tableOf(t, 2500);
    assert.deepEqual((await pass()).ids, range(2500));
    assert.deepEqual((await pass()).ids, []);
    await add(0, 10);
    await add(3000, 11);
    await t.sql(`UPDATE t SET at = ${time(12)} WHERE id = 7`);
    assert.deepEqual((await pass()).ids, [0, 3000, 7]);
    assert.deepEqual((await pass()).ids, []);
    assert.equal((await pass(undefined, { fresh: true })).ids.length, 2502);
  },
);

onEach("rows that change during a read hide no others", async (t) => {
  const { pass } = await tableOf(t, 4500);
  const { ids } = await pass(async (_, count) => {
    if (count !== 5) return;
    await t.sql("DELETE FROM t WHERE id <= 3");
    await t.sql(`UPDATE t SET at = ${time(20)} WHERE id IN (4, 4000)`);
  });
  assert.deepEqual(ids, [...range(4500).filter((id) => id !== 4000), 4, 4000]);
  assert.deepEqual((await pass()).ids, []);
});

onEach("lookBack finds a row that commits late, and repeats none", async (t) => {
  const { pass, add } = await tableOf(t, 3, { lookBack: "5s" });
  // SQLite has one writer at a time, so there the row can only be written late.
  const slow = t.name === "sqlite" ? undefined : await t.connect();
  await slow?.("BEGIN");
  if (slow) await add(10, 16, slow);
  await add(11, 17);
  await add(12, 20);
  assert.deepEqual((await pass()).ids, [1, 2, 3, 11, 12]);
  await (slow ? slow("COMMIT") : add(10, 16));
  await add(13, 21);
  assert.deepEqual((await pass()).ids, [10, 13]);
  assert.deepEqual((await pass()).ids, []);
});

onEach("a row that commits late is found however far the pass then went", async (t) => {
  const { pass, add } = await tableOf(t, 2500, { lookBack: "2s" });
  const first = await pass(async (_, count) => {
    if (count !== 1) return;
    await add(0, 9);
    await add(9000, 50);
  });
  assert.deepEqual(first.ids, [...range(2500), 9000]);
  assert.deepEqual((await pass()).ids, [0]);
});

onEach("a window of many rows keeps a small checkpoint, and still loses none", async (t) => {
  const { pass, add, state } = await tableOf(t, 25_000);
  assert.deepEqual((await pass()).ids, range(25_000));
  assert.ok(JSON.stringify(await state.list("cursors")).length < 200_000);
  await add(25_001, 10);
  assert.deepEqual((await pass()).ids, [25_001]);
  await add(0, 10);
  const { ids, logger } = await pass();
  assert.deepEqual(ids, range(1001, 0));
  assert.match(logger.warnings()[0], /gives some rows again/);
  await add(-1, 11);
  assert.deepEqual((await pass()).ids, [-1]);
  assert.ok(JSON.stringify(await state.list("cursors")).length < 300);
});

onEach(
  "runs that are stopped anywhere give each row once, and keep their output",
  (t) =>
    withFolder({}, async (folder) => {
      const { source, state, add } = await tableOf(t, 2300, { lookBack: "3s" });
      await t.sql(`UPDATE t SET at = ${time(2)} WHERE id % 3 = 0`);
      const late = [-1, -2, -3, -4];
      for (const [at, stopAfter] of [700, 1, 1100, 1, Infinity].entries()) {
        let count = 0;
        const { ctx } = contextOf(
          craft().id("copy").concurrency(8).from(source)
            .process(() => void (++count === stopAfter && ctx.stop()))
            .to(jsonl({ path: folder.path("out.jsonl"), truncate: true })),
          { state },
        );
        await ctx.run();
        if (late[at]) await add(late[at], 9);
      }
      const ids = folder.jsonLines("out.jsonl").map(({ id }) => id);
      assert.deepEqual(sorted(ids), sorted([...late, ...range(2300)]));
    }),
);

onEach("the checkpoint does not pass a failure that was not kept", async (t) => {
  const { pass, state } = await tableOf(t, 5);
  const set = (space, ...rest) =>
    space === "cursors" ? state.set(space, ...rest) : Promise.reject(new Error("No room."));
  const fail = ({ id }) => id === 3 ? Promise.reject(new Error("no")) : undefined;
  assert.deepEqual((await pass(fail, { state: { ...state, set } })).ids, range(5));
  assert.deepEqual((await pass(fail)).ids, [3, 4, 5]);
  assert.deepEqual((await pass()).ids, []);
});

onEach("a row whose cursor is NULL is warned of", async (t) => {
  const { pass } = await tableOf(t, 2, { columns: ["note"] });
  await t.sql("INSERT INTO t (id) VALUES (3)");
  const { rows, logger } = await pass();
  assert.deepEqual(rows, [{ note: "x" }, { note: "x" }]);
  assert.match(logger.warnings().join(), /leaves out the rows whose "at" is NULL/);
});

onEach("cursors and keys beyond 2^53, of text and of several columns page exactly", async (t) => {
  await t.sql(`CREATE TABLE t (seq bigint NOT NULL, a varchar(9), id integer, PRIMARY KEY (a, id));
    INSERT INTO t SELECT 9007199254740992 + n % 3, CASE WHEN n % 2 = 0 THEN 'a' ELSE 'B' END, n
    FROM ${t.series(3500)}`);
  const state = lastingState();
  const bySeq = t.db.table("t", { cursor: "seq", lookBack: 1 });
  assert.deepEqual(sorted((await read(bySeq, { state })).ids), range(3500));
  await t.sql("INSERT INTO t VALUES (9007199254740993, 'A', 0)");
  assert.deepEqual((await read(bySeq, { state })).ids, [0]);

  const byText = await read(t.db.table("t", { cursor: "a" }), { state });
  assert.deepEqual(sorted(byText.ids), range(3501, 0));
  assert.match(byText.logger.warnings()[0], /reads something else than before/);
});

onEach("a key that does not identify a row stops the source by name", async (t) => {
  await t.sql(
    `CREATE TABLE t (at integer, id integer); INSERT INTO t SELECT 1, 1 FROM ${t.series(1500)}`,
  );
  await assert.rejects(read(t.db.table("t", { cursor: "at" })), /has no primary key/);
  assert.match(
    await endOf(t.db.table("t", { cursor: "at", key: "id" })),
    /two rows of "t" have the same "at", "id"/,
  );
});

onEach("a checkpoint needs a named route, and a newer one is refused", async (t) => {
  const { source, state, pass } = await tableOf(t, 1);
  await assert.rejects(run(craft().from(source).to(() => {})), /route has no id/);
  await state.set("cursors", "read", { version: 2 });
  await assert.rejects(pass(), /format version 2/);
}, ["sqlite"]);

onEach(
  "with every, one of two replicas reads again and again, and the other takes over",
  async (t) => {
    const { source, state, add } = await tableOf(t, 2, { every: 20 });
    const got = [];
    const [one, two] = ["one", "two"].map((name) =>
      contextOf(
        craft().id("sync").from(source).to(({ body }) => void got.push(`${name} ${body.id}`)),
        { state },
      ).ctx
    );
    try {
      await one.start();
      await until("the first pass", () => got.length === 2);
      await two.start();
      await add(3, 10);
      await until("the new row", () => got.length === 3);
      await one.stop();
      await add(4, 11);
      await until("the takeover", () => got.length === 4);
    } finally {
      await Promise.all([one.stop(), two.stop()]);
    }
    assert.deepEqual(got, ["one 1", "one 2", "one 3", "two 4"]);
  },
);
