import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { craft } from "@waycraft/waycraft";
import { csv } from "@waycraft/waycraft/file";
import { withFolder } from "../support/temp.ts";
import { CRAFT, start } from "../support/cli.ts";
import { read, run, write } from "../support/runs.ts";
import { onEach, withDatabase } from "./systems.ts";

const create = ({ types }, name) =>
  `CREATE TABLE ${name} (id bigint PRIMARY KEY, amount ${types.decimal}, day date,
    at ${types.time}, sent ${types.instant}, doc ${types.json}, data ${types.bytes},
    ratio double precision, note varchar(20))`;

const ROWS = [
  {
    id: -(2n ** 63n),
    amount: "-12345678901234567890.123456789012",
    day: "2026-03-01",
    at: "2026-03-29T02:30:00.000001",
    sent: "2026-10-25T00:30:00.123456Z",
    doc: { a: [1, null, 'é"\\'], id: 9007199254740993n },
    data: Buffer.from([0, 255, 10, 39]),
    ratio: 0.1 + 0.2,
    note: "007",
  },
  { id: 1, doc: "null", day: "0900-12-31" },
  { id: 2, doc: '"text"', data: Buffer.alloc(0) },
  { id: 3, doc: "[0.12345678901234567890123]" },
  { id: 2n ** 63n - 1n },
];
const NULLS = Object.fromEntries(Object.keys(ROWS[0]).map((name) => [name, null]));

/** SQLite has no JSON type, so it gives that text back. */
function expectedOn(name) {
  const rows = ROWS.map((row) => ({ ...NULLS, ...row }));
  if (name === "sqlite") rows[0].doc = '{"a":[1,null,"é\\"\\\\"],"id":9007199254740993}';
  return rows;
}

onEach("values survive from table to table, in each other database too", async (t) => {
  await t.sql(create(t, "one"));
  assert.deepEqual((await write(ROWS, t.db.table("one"))).errors, []);
  assert.deepEqual((await read(t.db.table("one"))).rows, expectedOn(t.name));
  const [stored] = await t.sql(
    `SELECT CAST(id AS char(20)) AS id, amount, day FROM one WHERE id < 0`,
  );
  assert.deepEqual(stored, { id: `${ROWS[0].id}`, amount: ROWS[0].amount, day: "2026-03-01" });

  for (const name of new Set([t.name, "sqlite", ...t.name === "mysql" ? ["postgres"] : []])) {
    await withDatabase(name, async (other) => {
      await other.sql(create(other, "two"));
      const from = t.db.table("one", { cursor: "id" });
      await run(craft().id("copy").from(from).to(other.db.table("two", { key: "id" })));
      assert.deepEqual((await read(other.db.table("two"))).rows, expectedOn(name));
    });
  }
});

onEach("values survive from table to CSV, and back", (t) =>
  withFolder({}, async (folder) => {
    await t.sql(`${create(t, "one")}; ${create(t, "two")}`);
    await write(ROWS, t.db.table("one"));
    const path = folder.path("out.csv");
    await run(craft().from(t.db.table("one")).to(csv({ path, mode: "append" })));
    const lines = folder.read("out.csv").trim().split(/\r?\n/);
    const { id, amount, day, at, sent } = ROWS[0];
    assert.ok(lines[1].startsWith(`${[id, amount, day, at, sent]},`), lines[1]);
    assert.match(lines[1], /""id"":9007199254740993/);
    assert.equal(lines.at(-1), "9223372036854775807,,,,,,,,");

    await run(craft().from(csv({ path, chunked: true })).to(t.db.table("two")));
    // In a column of text, an empty cell is the empty text.
    const blank = t.name === "sqlite" ? { note: "", amount: "", at: "", sent: "" } : { note: "" };
    assert.deepEqual(
      (await read(t.db.table("two"))).rows,
      expectedOn(t.name).map((row, at) => at === 0 ? row : { ...row, ...blank }),
    );
  }));

onEach("a date is the same day in every time zone", (t) =>
  withFolder({}, async (folder) => {
    await t.sql("CREATE TABLE days (day date)");
    const file = folder.write(
      "days.js",
      `import { craft, simple } from "@waycraft/waycraft";
      import { ${t.name} as open } from "@waycraft/waycraft/${t.name}";
      const db = open({ ${t.name === "sqlite" ? "path" : "url"}: ${JSON.stringify(t.url)} });
      const days = ["2026-03-01", new Date("2026-03-01"), new Date(2026, 2, 1)];
      export default craft().from(simple([days.map((day) => ({ day }))])).to(db.table("days"))
        .to(db.query("SELECT day FROM days")).to(({ body }) => console.log(JSON.stringify(body)));`,
    );
    for (const TZ of ["Asia/Tokyo", "America/Los_Angeles"]) {
      await t.sql("DELETE FROM days");
      const job = await start([...CRAFT, "run", file], { cwd: folder.root, env: { TZ } }).done;
      const expected = Array(3).fill({ day: "2026-03-01" });
      assert.equal(job.stdout.trim(), JSON.stringify(expected), job.stderr);
      assert.deepEqual(await t.sql("SELECT day FROM days"), expected);
    }
  }));

onEach("a time with an offset is stored as that instant", async (t) => {
  await t.sql(`CREATE TABLE t (at ${t.types.time}, sent ${t.types.instant})`);
  const time = "2026-01-01T01:00:00.5+02:00";
  await write([{ at: time, sent: time }], t.db.table("t"));
  assert.deepEqual((await read(t.db.table("t"))).rows, [
    { at: "2025-12-31T23:00:00.5", sent: "2025-12-31T23:00:00.5Z" },
  ]);
}, ["postgres", "mysql"]);

onEach("arrays and other types survive, whatever the server's zone and date style", async (t) => {
  const name = new URL(t.url).pathname.slice(1);
  await t.sql(`ALTER DATABASE ${name} SET DateStyle = 'German';
    ALTER DATABASE ${name} SET TimeZone = 'Asia/Kolkata';
    CREATE TYPE mood AS ENUM ('ok');
    CREATE TABLE one (ids bigint[], days date[], tags text[], docs jsonb[], sent timestamptz,
      span interval, mood mood, moods mood[], flag boolean, bits bit(3), code char(3));
    CREATE TABLE two (LIKE one);
    INSERT INTO one VALUES ('{{1,NULL},{9007199254740993,2}}', '{2026-03-01}', '{"a,\\"b",NULL,"NULL"}',
      ARRAY['[1]', '"a"', NULL]::jsonb[], '2026-01-01 00:00:00.000001Z', '1 mon 2 us', 'ok', '{ok}',
      false, '101', 'abc')`);
  const [row] = (await read(t.db.table("one"))).rows;
  assert.deepEqual([row.ids, row.days, row.tags, row.sent, row.flag], [
    [[1, null], [9007199254740993n, 2]],
    ["2026-03-01"],
    ['a,"b', null, "NULL"],
    "2026-01-01T00:00:00.000001Z",
    false,
  ]);
  assert.deepEqual((await write([row], t.db.table("two"))).errors, []);
  assert.deepEqual(await t.sql("SELECT * FROM two"), await t.sql("SELECT * FROM one"));
}, ["postgres"]);

onEach("a decimal that SQLite would round is refused", async (t) => {
  await t.sql("CREATE TABLE t (amount decimal(38, 12), note text)");
  const rows = [{ amount: "12.50", note: 5 }, { amount: "12345678901234567.89" }];
  const { errors } = await write(rows, t.db.table("t"));
  assert.match(errors[0].message, /"amount" would round .* Declare it as TEXT/);
  assert.deepEqual(await t.sql("SELECT * FROM t"), [{ amount: 12.5, note: "5" }]);
}, ["sqlite"]);
