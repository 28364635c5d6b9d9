import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { test } from "node:test";
import { craft, direct, only, simple } from "@waycraft/waycraft";
import { mysql } from "@waycraft/waycraft/mysql";
import { postgres } from "@waycraft/waycraft/postgres";
import { sqlite } from "@waycraft/waycraft/sqlite";
import { until } from "../support/peers.ts";
import { through } from "../support/routes.ts";
import { withFolder } from "../support/temp.ts";
import { contextOf, endOf, range, read, run, write } from "../support/runs.ts";
import { onEach } from "./systems.ts";

const PEOPLE = `CREATE TABLE people (id integer PRIMARY KEY, name varchar(20));
  INSERT INTO people VALUES (1, 'Ada'), (2, 'Bo')`;

onEach("a query streams its rows while the route writes to the same database", async (t) => {
  await t.sql(`CREATE TABLE t (id integer); INSERT INTO t SELECT n FROM ${t.series(3000)}`);
  const db = t.open(t.url, t.name === "sqlite" ? {} : { maxConnections: 1 });
  const rows = db.query(`SELECT id FROM t WHERE id > ${t.mark(1)} ORDER BY id;`, [500]);
  await run(craft().from(rows).transform(({ id }) => ({ id: id + 2500 })).to(db.table("t")));
  assert.deepEqual((await t.sql("SELECT id FROM t ORDER BY id")).map(({ id }) => id), range(5500));
});

onEach("a stop ends a stream early, and its connection with it", async (t) => {
  const rows = t.db.query(`SELECT n AS id FROM ${t.series(300_000)}`);
  const ids = [];
  const { ctx } = contextOf(
    craft().from(rows).to(({ body }) => void (ids.push(body.id) === 1500 && ctx.stop())),
  );
  await ctx.run();
  assert.deepEqual(ids, range(1500));
  if (t.sessions) await until("it to close", async () => (await t.sql(t.sessions)).length === 1);
});

onEach("query and row give rows, under to and enrich", async (t) => {
  await t.sql(PEOPLE);
  const byId = `SELECT name FROM people WHERE id = ${t.mark(1)}`;
  const { bodies, errors } = await through(
    [{ id: 2 }, { id: 9 }],
    (route) =>
      route.enrich(t.db.row(byId, ({ body }) => [body.id]))
        .enrich(t.db.query("SELECT count(*) AS n FROM people"), only((rows) => rows, "all")),
  );
  assert.deepEqual([errors, bodies], [[], [
    { id: 2, name: "Bo", all: [{ n: 2 }] },
    { id: 9, all: [{ n: 2 }] },
  ]]);

  const update = `UPDATE people SET name = ${t.mark(1)} WHERE id = ${t.mark(2)}`;
  const name = "'; drop table x";
  const changed = await through([1], (r) => r.to(t.db.query(update, ({ body }) => [name, body])));
  assert.deepEqual(changed.bodies, [[]]);
  assert.deepEqual(await t.sql("SELECT name FROM people ORDER BY id"), [{ name }, { name: "Bo" }]);
});

onEach("cache tells two queries apart", async (t) => {
  const { bodies } = await through(
    [1],
    (route) =>
      route.cache().enrich(t.db.row("SELECT 1 AS a")).cache().enrich(t.db.row("SELECT 2 AS b")),
  );
  assert.deepEqual(bodies, [{ value: 1, a: 1, b: 2 }]);
});

onEach("a query that would be quietly wrong is refused, and is not retried", async (t) => {
  await t.sql(PEOPLE);
  const byId = `SELECT name FROM people WHERE id = ${t.mark(1)}`;
  for (
    const [query, words] of [
      [t.db.query(byId, ({ body }) => [body.missing]), /parameter 1 is undefined/],
      [t.db.query(byId, () => 1), /must give an array/],
      [t.db.query(byId, []), /./],
      [t.db.query("SELECT a.id, b.id FROM people a, people b"), /two columns named "id"/],
      [t.db.query("SELECT 1; DELETE FROM people"), /./],
      [t.db.query("SELECT * FROM persons"), /persons/],
    ]
  ) {
    const { errors: [error] } = await write([{}], query);
    assert.match(error.message, words);
    assert.equal(error.retryable, false, error.message);
  }
  assert.match(await endOf(t.db.query("SELECT * FROM persons")), /persons/);
  assert.match(await endOf(t.db.query("SELECT a.id, b.id FROM people a, people b")), /two columns/);
  assert.equal((await t.sql("SELECT * FROM people")).length, 2);
});

onEach(
  "a step's metadata names the system, the operation and the table, and no value",
  async (t) => {
    await t.sql(PEOPLE);
    const { named } = await through(
      [{ id: 3, name: "private" }],
      (route) =>
        route.to(t.db.table("people", { key: "id" })).to(
          t.db.query("/* c */ select 'private' AS a"),
        ),
    );
    const [upsert, select] = named(`adapter.${t.name}:stopped`).map(({ metadata }) => metadata);
    const server = t.name === "sqlite" ? { system: "sqlite", namespace: t.url } : {
      system: t.name === "mysql" ? "mysql" : "postgresql",
      namespace: new URL(t.url).pathname.slice(1),
      host: "127.0.0.1",
      port: t.server.port,
    };
    assert.deepEqual(upsert, { ...server, operation: "UPSERT", table: "people" });
    assert.deepEqual(select, { ...server, operation: "SELECT" });
  },
);

onEach(
  "a handle connects on first use, and closes with the last context that used it",
  async (t) => {
    const sessions = async () => (await t.sql(t.sessions)).length - 1;
    const db = t.open(t.url, { maxConnections: 2 });
    const [one, two] = [1, 2].map(() =>
      contextOf(craft().from(direct("ask", {})).to(db.row("SELECT 1 AS n"))).ctx
    );
    await one.start();
    assert.equal(await sessions(), 0);
    const answers = await Promise.all(range(20).map((n) => (n % 2 ? one : two).send("ask")));
    assert.deepEqual([answers, await sessions()], [Array(20).fill({ n: 1 }), 2]);
    await one.stop();
    assert.deepEqual([await two.send("ask"), await sessions()], [{ n: 1 }, 2]);
    await two.stop();
    await until("it to close", async () => await sessions() === 0);
    assert.deepEqual((await read(db.query("SELECT 1 AS id"))).ids, [1]);
  },
  ["postgres", "mysql"],
);

test("a wrong option or role is refused when the route is built", () => {
  const db = sqlite({ path: ":memory:" });
  const from = (source) => () => craft().from(source).to(() => {}).build();
  for (
    const [build, words] of [
      [() => postgres("postgres://u:s3cret@host/db"), /must be given as \{ url \}/],
      [() => postgres({ url: "mysql://u:s3cret@host/db" }), /url must be a URL/],
      [() => mysql({ url: "mysql://u:s3cret@host" }), /names no database/],
      [() => sqlite({}), /path must be/],
      [() => db.table("t", { lookBack: "1m" }), /lookBack needs a cursor/],
      [() => db.table("t", { every: "often" }), /every must be a duration/],
      [() => db.table("t", { key: [] }), /key must be/],
      [() => db.query("begin"), /BEGIN cannot be a step/],
      [from(db.row("SELECT 1")), /row\(\)/],
      [from(db.query("SELECT ?", () => [1])), /params must be an array/],
      [() => craft().from(simple(1)).to(db.table("t", { cursor: "id" })).build(), /for a source/],
    ]
  ) {
    assert.throws(build, ({ message }) => words.test(message) && !message.includes("s3cret"));
  }
});

test("sqlite: a mistyped path is named, and leaves no file", () =>
  withFolder({}, async ({ path }) => {
    const db = sqlite({ path: path("shpo.db") });
    await assert.rejects(write([{ id: 1 }], db.table("t")), /no SQLite database at .*shpo\.db/);
    assert.equal(existsSync(path("shpo.db")), false);
  }));
