import assert from "node:assert/strict";
import { craft, simple } from "@waycraft/waycraft";
import { destinationContract } from "@waycraft/waycraft/testing";
import { range, read, run, write } from "../support/runs.ts";
import { onEach } from "./systems.ts";

const PEOPLE = `CREATE TABLE people (
  id integer PRIMARY KEY, name varchar(20), city varchar(20) DEFAULT 'Oslo', age integer)`;

onEach(
  "a key that comes twice keeps its last row, and no row nulls another's columns",
  async (t) => {
    await t.sql(
      `${PEOPLE}; INSERT INTO people VALUES (1, 'Ada', 'Rome', 36), (2, 'Bo', 'Bern', 5)`,
    );
    const { totals } = await write([
      { id: 1, age: 37 },
      { id: 2, name: "Bob", age: undefined },
      { id: 3, name: "first", age: 1 },
      { id: 3, name: "last" },
      { id: "04", name: "first" },
      { id: 4, name: "last" },
      { id: 2, city: null },
      { id: 1 },
    ], t.db.table("people", { key: "id" }));
    assert.deepEqual(totals, { completed: 8, failed: 0, dropped: 0 });
    assert.deepEqual(await t.sql("SELECT * FROM people ORDER BY id"), [
      { id: 1, name: "Ada", city: "Rome", age: 37 },
      { id: 2, name: "Bob", city: null, age: 5 },
      { id: 3, name: "last", city: "Oslo", age: 1 },
      { id: 4, name: "last", city: "Oslo", age: null },
    ]);
  },
);

onEach("an upsert may leave out a required column of a row that exists", async (t) => {
  await t.sql(`CREATE TABLE t (a integer, b varchar(9), name varchar(9) NOT NULL, age integer,
    PRIMARY KEY (a, b)); INSERT INTO t VALUES (1, 'x', 'Ada', 1), (1, 'y', 'Bo', 1)`);
  const rows = [{ a: 1, b: "x", age: 2 }, { a: 2, b: "x", age: 3 }, { a: 1, b: "y", age: 1 }];
  const { errors } = await write(rows, t.db.table("t", { key: ["b", "a"] }));
  assert.deepEqual(errors.map(({ details }) => details.columns), [["name"]]);
  assert.deepEqual(await t.sql("SELECT name, age FROM t ORDER BY b"), [
    { name: "Ada", age: 2 },
    { name: "Bo", age: 1 },
  ]);
});

onEach(
  "inserts keep their order and the table's defaults, and skip a computed column",
  async (t) => {
    await t.sql(`CREATE TABLE log (id ${t.types.serial}, n integer, note varchar(9),
    level integer DEFAULT 7, twice integer GENERATED ALWAYS AS (n * 2) STORED)`);
    const rows = [{ n: 1 }, { n: 2, note: "x" }, { n: 3, level: 1 }, { n: 4, twice: 0 }];
    await write([rows[0], rows.slice(1), []], t.db.table("log"));
    assert.deepEqual(
      (await t.sql("SELECT * FROM log ORDER BY id")).map((r) => Object.values(r).slice(1)),
      [
        [1, null, 7, 2],
        [2, "x", 7, 4],
        [3, null, 1, 6],
        [4, null, 7, 8],
      ],
    );
  },
);

onEach("a group past the server's limit of parameters is split", async (t) => {
  const names = range(90).map((n) => `c${n}`);
  await t.sql(`CREATE TABLE wide (id integer PRIMARY KEY, ${names.map((c) => `${c} integer`)})`);
  const rows = range(1000).map((id) => ({
    id,
    ...Object.fromEntries(names.map((name, at) => [name, id + at])),
  }));
  await write([rows], t.db.table("wide", { key: "id" }));
  assert.deepEqual(await t.sql("SELECT * FROM wide ORDER BY id"), rows);
});

onEach("a refused row fails alone, with its column named", async (t) => {
  await t.sql(`CREATE TABLE shops (id integer PRIMARY KEY); INSERT INTO shops VALUES (1);
    CREATE TABLE t (id integer PRIMARY KEY, email varchar(30) UNIQUE, name varchar(5) NOT NULL,
      qty integer CHECK (qty > 0), shop integer, day date, price decimal(6, 2),
      FOREIGN KEY (shop) REFERENCES shops (id))`);
  const bad = [
    ["email", "1@example.com"],
    ["name", null],
    ["qty", -1],
    ["qty", "many"],
    ["qty", 1.5],
    ["qty", 2n ** 70n],
    ["shop", 9],
    ["day", "2026-02-30"],
    ["day", "01/02/2026"],
    ["day", new Date(NaN)],
    ["price", "cheap"],
    ["name", "\ud83d"],
    ["name", new Map()],
    ["id", null],
    ["colour", "red"],
    // SQLite has no lengths, and MySQL can hold a NUL.
    ...t.name === "sqlite" ? [] : [["name", "too long"], ["price", "12345678"]],
    ...t.name === "mysql" ? [] : [["name", "a\0b"]],
  ];
  const rows = range(200).map((id) => ({ id, email: `${id}@example.com`, name: "ok", qty: id }));
  const good = rows.filter(({ id }) => id % 10 !== 0 || id > bad.length * 10);
  bad.forEach(([column, value], at) => rows[at * 10 + 9][column] = value);
  const { errors, totals, ctx } = await write(rows, t.db.table("t", { key: "id" }));

  assert.deepEqual(await t.sql("SELECT id, email, name, qty FROM t ORDER BY id"), good);
  assert.deepEqual(totals, { completed: good.length, failed: bad.length, dropped: 0 });
  assert.deepEqual(errors.map(({ details }) => details.columns), bad.map(([column]) => [column]));
  errors.forEach(({ message, retryable }, at) => {
    assert.ok(message.includes(`"${bad[at][0]}"`) && !retryable, message);
  });
  assert.ok((await ctx.deadLetters.list()).length >= bad.length - 1);
});

onEach("when the last row of a key is refused, the one before it is written", async (t) => {
  await t.sql("CREATE TABLE t (id integer PRIMARY KEY, qty integer CHECK (qty > 0))");
  const rows = [{ id: 1, qty: 1 }, { id: 1, qty: 2 }, { id: 1, qty: 0 }];
  const { totals } = await write(rows, t.db.table("t", { key: "id" }));
  assert.deepEqual([totals.failed, await t.sql("SELECT * FROM t")], [1, [{ id: 1, qty: 2 }]]);
});

onEach("the rest of an array goes in, and the error says which rows did not", async (t) => {
  await t.sql(PEOPLE);
  const { errors } = await write([[{ id: 1 }, { id: 1 }, "text", { id: 2 }]], t.db.table("people"));
  assert.match(errors[0].message, /^2 of 4 rows were refused, and the rest were written.*"id"/);
  assert.deepEqual(errors[0].details.refused, [1, 2]);
  assert.deepEqual(await t.sql("SELECT id FROM people ORDER BY id"), [{ id: 1 }, { id: 2 }]);
});

onEach("a table that cannot roll back gets each row once", async (t) => {
  await t.sql("CREATE TABLE t (n integer, qty integer NOT NULL) ENGINE = MyISAM");
  await write(range(5).map((n) => ({ n, qty: n === 4 ? null : n })), t.db.table("t"));
  assert.deepEqual((await t.sql("SELECT n FROM t")).map(({ n }) => n), [1, 2, 3, 5]);
}, ["mysql"]);

onEach("a row that is too large for the server fails alone", async (t) => {
  await t.sql("CREATE TABLE t (id integer, note longtext)");
  const rows = [{ id: 1 }, { id: 2, note: "é".repeat(9_000_000) }, { id: 3 }];
  const { errors } = await write([rows], t.db.table("t"));
  assert.match(errors[0].message, /max_allowed_packet/);
  assert.deepEqual(await t.sql("SELECT id FROM t"), [{ id: 1 }, { id: 3 }]);
}, ["mysql"]);

onEach("a deferred constraint and a domain's length fail their own rows", async (t) => {
  await t.sql(`CREATE DOMAIN code AS varchar(3); CREATE SCHEMA shop;
    CREATE TABLE shop.t (id integer UNIQUE DEFERRABLE INITIALLY DEFERRED, code code DEFAULT 'x')`);
  const rows = [{ id: 1 }, { id: 1, code: "a" }, { id: 2, code: "long" }, { id: 3, code: "abc" }];
  const { errors } = await write(rows, t.db.table("shop.t"));
  assert.deepEqual(errors.map(({ details }) => details.columns), [["id"], ["code"]]);
  assert.deepEqual(await t.sql("SELECT * FROM shop.t"), [{ id: 1, code: "x" }, rows[3]]);
}, ["postgres"]);

onEach("columns picks the fields of a body", async (t) => {
  await t.sql(PEOPLE);
  const table = t.db.table("people", { key: "id", columns: ["name"] });
  await write([{ id: 1, name: "Ada", age: 3, other: true }], table);
  assert.deepEqual(await t.sql("SELECT * FROM people"), [
    { id: 1, name: "Ada", city: "Oslo", age: null },
  ]);
});

onEach("what is missing is named at start, with what exists, and is not created", async (t) => {
  await t.sql(PEOPLE);
  const columns = /no column "nmae"\. Its columns are "id", "name", "city", "age"/;
  for (const use of [(table) => write([{ id: 1 }], table), read]) {
    await assert.rejects(
      use(t.db.table("persons")),
      /no table "persons"\. Its tables are "people"/,
    );
    await assert.rejects(use(t.db.table("people", { key: "nmae" })), columns);
    await assert.rejects(use(t.db.table("people", { columns: ["nmae"] })), columns);
  }
  await assert.rejects(read(t.db.table("people", { cursor: "nmae" })), columns);
  await assert.rejects(write([], t.db.table("people", { key: "name" })), /unique index on exactly/);
  assert.deepEqual(await t.sql("SELECT * FROM people"), []);
  await assert.rejects(async () => await t.sql("SELECT * FROM persons"));
});

onEach("a column that is added while the route runs can be written", async (t) => {
  await t.sql(PEOPLE);
  const route = craft().from(simple([{ id: 1 }, { id: 2, extra: 5 }]))
    .process(async ({ body }) => {
      if (body.extra) await t.sql("ALTER TABLE people ADD COLUMN extra integer");
    })
    .to(t.db.table("people")).to(() => {});
  assert.deepEqual((await run(route)).errors, []);
  assert.deepEqual(await t.sql("SELECT extra FROM people WHERE id = 2"), [{ extra: 5 }]);
});

onEach("any name works as a name, and any text as a value", async (t) => {
  const names = ['a"; drop table x', "b`?$1 -- '", t.name === "mysql" ? "c" : "__proto__"];
  await t.sql(`CREATE TABLE x (id integer); CREATE TABLE ${t.quote("order")}
    (${names.map((name) => `${t.quote(name)} varchar(40)`)}, PRIMARY KEY (${t.quote(names[0])}))`);
  const rows = ["'); drop table x; --", "NULL", '{"a\\b",}', "😀 ?"].sort()
    .map((text) => Object.fromEntries(names.map((name) => [name, text])));
  const { errors } = await write([...rows, ...rows], t.db.table("order", { key: names[0] }));
  assert.deepEqual(errors, []);
  const back = await read(t.db.table("order", { cursor: names[1] }));
  const texts = (rows) => rows.map((row) => JSON.stringify(row)).sort();
  assert.deepEqual(texts(back.rows), texts(rows));
  assert.deepEqual(await t.sql("SELECT * FROM x"), []);
});

onEach("a table keeps the contract of a destination", async (t) => {
  const checks = destinationContract(async () => {
    await t.sql("DROP TABLE IF EXISTS t; CREATE TABLE t (id integer)");
    return {
      destination: t.db.table("t"),
      bodies: range(5).map((id) => ({ id })),
      delivered: () => t.sql("SELECT * FROM t"),
      sabotage: () => t.sql("DROP TABLE t"),
    };
  });
  for (const { run } of checks) await run();
});
