import assert from "node:assert/strict";
import { inspect } from "node:util";
import { craft, direct, simple } from "@waycraft/waycraft";
import { startProxy } from "../soak/proxy.ts";
import { until } from "../support/peers.ts";
import { pgbouncerTest, withPgbouncer } from "../support/pgbouncer.ts";
import { contextOf, range, read, run, write } from "../support/runs.ts";
import { onEach, withDatabase } from "./systems.ts";

const SERVERS = ["postgres", "mysql"];
const TABLE = "CREATE TABLE t (id integer PRIMARY KEY, n integer)";

/** Calls `body` with a handle whose link to the server can fail. */
async function withLink(t, options, body) {
  const link = await startProxy(t.server.port);
  try {
    await body(t.open(t.url.replace(`:${t.server.port}`, `:${link.port}`), options), link);
  } finally {
    link.close();
  }
}

/** Calls `body` with a function that sends one message to `destination`. */
async function calling(destination, body) {
  const { ctx } = contextOf(craft().from(direct("call", {})).to(destination));
  try {
    await ctx.start();
    await body((message) => ctx.send("call", message));
  } finally {
    await ctx.stop();
  }
}

const isRunning = async (t, words) =>
  (await t.sql(t.running)).some(({ text }) => text.includes(words));

onEach(
  "a lost connection is retryable, and the next call connects anew",
  (t) =>
    withLink(t, {}, (db, link) =>
      calling(
        db.row(
          `SELECT CASE WHEN ${t.mark(1)} = 1 THEN concat(${t.sleep}) END AS n`,
          (e) => [e.body],
        ),
        async (call) => {
          const lost = assert.rejects(call(1), { code: "RC5010", retryable: true });
          await until("the query", () => isRunning(t, "CASE WHEN"));
          link.cut();
          await lost;
          assert.deepEqual(await call(0), { n: null });
        },
      )),
  SERVERS,
);

onEach(
  "a cursor source and an upsert go on through cut connections",
  (t) =>
    withLink(t, {}, async (db, link) => {
      await t.sql(`${TABLE}; CREATE TABLE copy (id integer PRIMARY KEY, n integer);
      INSERT INTO t SELECT n, n FROM ${t.series(6000)}`);
      const { totals } = await run(
        craft().id("copy").from(db.table("t", { cursor: "id" }))
          .process(({ body }) => void (body.id % 3000 === 1001 && link.cut()))
          .to(db.table("copy", { key: "id" })),
      );
      assert.deepEqual(totals, { completed: 6000, failed: 0, dropped: 0 });
      assert.deepEqual(
        await t.sql("SELECT * FROM copy ORDER BY id"),
        range(6000).map((id) => ({ id, n: id })),
      );
    }),
  SERVERS,
);

onEach(
  "a stream whose connection is lost starts over, and never ends short",
  (t) =>
    withLink(t, {}, async (db, link) => {
      const query = db.query(
        `SELECT n AS id, repeat('x', 2000) AS filler FROM ${t.series(12_000)}`,
      );
      const { ids, totals } = await read(query, {}, (row, count) => {
        delete row.filler;
        if (count === 1) link.cut();
      });
      assert.ok(ids.length > 12_000 && totals.failed === 0);
      assert.deepEqual(ids.slice(-12_000), range(12_000));
    }),
  SERVERS,
);

onEach(
  "an insert whose answer is lost fails as retryable, and is not sent twice",
  (t) =>
    withLink(t, { timeout: "1s" }, async (db, link) => {
      await t.sql("CREATE TABLE t (note varchar(20))");
      await calling(db.table("t"), async (call) => {
        link.silenceAfter(/unanswered/);
        await assert.rejects(call({ note: "unanswered" }), { code: "RC5010", retryable: true });
        await call({ note: "next" });
      });
      assert.deepEqual(await t.sql("SELECT * FROM t"), [{ note: "unanswered" }, { note: "next" }]);
    }),
  SERVERS,
);

onEach("a failover is retryable, and writes go on once there is a primary", async (t) => {
  await t.sql(TABLE);
  await calling(t.db.table("t", { key: "id" }), async (call) => {
    await call({ id: 1 });
    const promote = await t.server.demote(t.url);
    await assert.rejects(call({ id: 2 }), { code: "RC5010", retryable: true, message: /read-only/ })
      .finally(promote);
    await call({ id: 3 });
  });
  const sql = await t.connect();
  assert.deepEqual(await sql("SELECT id FROM t ORDER BY id"), [{ id: 1 }, { id: 3 }]);
}, SERVERS);

onEach("a deadlock is retryable", async (t) => {
  await t.sql(`${TABLE}; INSERT INTO t SELECT n, 0 FROM ${t.series(50)}`);
  const other = await t.connect();
  // PostgreSQL ends the side that notices first, and MySQL the side that has written less.
  if (t.name === "postgres") await other("SET deadlock_timeout = '1min'");
  await other("BEGIN; UPDATE t SET n = 1 WHERE id > 1");
  await calling(t.db.query("UPDATE t SET n = 2 WHERE id IN (1, 2)"), async (call) => {
    const lost = assert.rejects(call(), { retryable: true, message: /deadlock/i });
    const isFree = "SELECT id FROM t WHERE id = 1 FOR UPDATE SKIP LOCKED";
    await until(
      "its first lock",
      async () => await isRunning(t, "SET n = 2") && (await t.sql(isFree)).length === 0,
    );
    await other("UPDATE t SET n = 1 WHERE id = 1; COMMIT");
    await lost;
    assert.deepEqual(await call(), []);
  });
}, SERVERS);

onEach("an abort cancels the query on the server", async (t) => {
  const slow = `SELECT 'slow one' AS a, ${t.sleep}`;
  const isOver = () => until("its end", async () => !await isRunning(t, "slow one"), 3000);
  const { errors } = await run(craft().from(simple(1)).timeout(300).to(t.db.query(slow)));
  assert.equal(errors[0].name, "TimeoutError");
  await isOver();

  const { ctx } = contextOf(craft().from(t.db.query(slow)).to(() => {}));
  await ctx.start();
  const words = t.name === "postgres" ? "FETCH" : "slow one";
  await until("the stream", () => isRunning(t, words));
  await ctx.stop();
  await until("its end", async () => !await isRunning(t, words), 3000);
}, SERVERS);

onEach("a write that waits for a lock is given up on a timeout and on a forced stop", async (t) => {
  await t.sql(`${TABLE}; INSERT INTO t VALUES (1, 0)`);
  const other = await t.connect();
  await other("BEGIN; UPDATE t SET n = 1");
  const table = t.db.table("t", { key: "id" });
  const from = (n) => craft().from(simple({ id: 1, n }));
  assert.equal((await run(from(2).timeout(200).to(table))).errors[0].name, "TimeoutError");

  const { ctx } = contextOf(from(3).to(table), { shutdown: { timeoutMs: 200 } });
  await ctx.start();
  await ctx.stop();
  assert.equal(ctx.totals.failed, 1);
  if (t.running) await until("its end", async () => !await isRunning(t, "INSERT"), 3000);
  await other("COMMIT");
  assert.deepEqual((await read(t.db.table("t"))).rows, [{ id: 1, n: 1 }]);
});

onEach(
  "a write waits for another process's lock, and fails as retryable past timeout",
  async (t) => {
    await t.sql(`${TABLE}; BEGIN IMMEDIATE`);
    const { errors } = await write([{ id: 1 }], t.open(t.url, { timeout: 20 }).table("t"));
    assert.deepEqual([errors[0].retryable, /locked/.test(errors[0].message)], [true, true]);
    setTimeout(() => t.sql("COMMIT"), 100);
    await write([{ id: 2 }], t.db.table("t"));
    assert.deepEqual(await t.sql("SELECT id FROM t"), [{ id: 2 }]);
  },
  ["sqlite"],
);

onEach("no password reaches an error, a log or a dead letter", async (t) => {
  const closed = await startProxy(t.server.port);
  closed.close();
  const cases = [
    [t.url.replace("s3cret", "s3cretwrong"), "RC5012"],
    [t.url.replace(`:${t.server.port}`, `:${closed.port}`), "RC5010"],
    [`${t.url}_missing`, "RC5014"],
  ];
  for (const [url, code] of cases) {
    const query = t.open(url).query("SELECT 1");
    const { errors, logger, ctx } = await write([1], query);
    assert.equal(errors[0].code, code, errors[0].message);
    const atStart = await read(t.open(url).table("t")).catch((error) => error);
    assert.equal(atStart.cause.code, code);
    const all = [errors, atStart, logger.entries, await ctx.deadLetters.list(), query];
    assert.doesNotMatch(inspect(all, { depth: 10 }), /s3cret/);
  }
}, SERVERS);

pgbouncerTest(
  "postgres: writing, streaming and cancelling work through PgBouncer",
  () =>
    withDatabase("postgres", (t) =>
      withPgbouncer(t.url, async (url) => {
        await t.sql(TABLE);
        const db = t.open(url);
        await write(range(1500).map((id) => ({ id })), db.table("t", { key: "id" }));
        assert.deepEqual((await read(db.table("t"))).ids, range(1500));
        const slow = db.query(`SELECT 'slow one' AS a, ${t.sleep}`);
        const { errors } = await run(craft().from(simple(1)).timeout(300).to(slow));
        assert.equal(errors[0].name, "TimeoutError");
        await until("its end", async () => !await isRunning(t, "slow one"), 3000);
      })),
);
