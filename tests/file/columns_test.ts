import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { test } from "node:test";
import { craft } from "@waycraft/waycraft";
import { csv, jsonl } from "@waycraft/waycraft/file";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { withFolder } from "../support/temp.ts";
import { observed, read } from "./support.ts";

async function column(type, cells, options = {}) {
  const content = `x\n${cells.map((cell) => `"${cell}"\n`).join("")}`;
  const result = await read(csv, content, { chunked: true, columns: { x: type }, ...options });
  const values = result.bodies.map(({ x }) => x instanceof Date ? x.toISOString() : x);
  return { values, messages: result.messages };
}

async function each(type, cases) {
  for (const [cell, value, options] of cases) {
    assert.deepEqual(await column(type, [cell], options), { values: [value], messages: [] }, cell);
  }
}

test("columns types the row, and finds names whatever their case, spaces or underscores", async () => {
  const columns = {
    orderId: "string",
    quantity: "integer",
    total: "number",
    placed: "date",
    paid: "boolean",
  };
  const content =
    "PAID;Order ID;quantity_;Total;Placed;Note\nyes;007;2;1.234,56;25.03.2026;a\n;8;;;;\n";
  assert.deepEqual((await read(csv, content, { columns })).bodies, [[
    {
      orderId: "007",
      quantity: 2,
      total: 1234.56,
      placed: new Date("2026-03-25T00:00:00Z"),
      paid: true,
      Note: "a",
    },
    { orderId: "8", quantity: null, total: null, placed: null, paid: null, Note: "" },
  ]]);
  const missing = await read(csv, "Order ID,Sum\n1,2\n3,4\n", { columns, chunked: true });
  assert.equal(missing.errors.length, 1);
  assert.match(missing.messages[0], /no column "quantity" or "total".*are "Order ID", "Sum"/);
  const twice = await read(csv, "a b,A_B\n1,2\n", { columns: { ab: "integer" } });
  assert.match(twice.messages[0], /both "a b" and "A_B"/);
  const bare = await read(csv, "1,no\n", {
    header: false,
    columns: { n: "integer", ok: "boolean" },
  });
  assert.deepEqual(bare.bodies, [[{ n: 1, ok: false }]]);
});

test("numbers are read as people write them", () =>
  each("number", [
    ["1,234.56", 1234.56],
    ["1.234,56", 1234.56],
    ["1 234,56", 1234.56],
    ["1\u202F234,56", 1234.56],
    ["1'234.56", 1234.56],
    ["12,34,567.8", 1234567.8],
    ["1,234,567", 1234567],
    ["1.234.567", 1234567],
    ["0,123", 0.123],
    ["1234.567", 1234.567],
    [".5", 0.5],
    ["1.5E-3", 0.0015],
    ["１２．５", 12.5],
    ["$1,234.50", 1234.5],
    ["12,5 €", 12.5],
    ["R$ 7", 7],
    ["CHF 7.10", 7.1],
    ["(12.00)", -12],
    ["($12.00)", -12],
    ["$(12.00)", -12],
    ["-£3", -3],
    ["£-3", -3],
    ["−3", -3],
    ["3,5-", -3.5],
    [" +3 ", 3],
    ["1.299,-", 1299],
    ["1.299,-- €", 1299],
    ["Fr. 1'299.–", 1299],
    ["1 299:-", 1299],
    ["-1.299,-", -1299],
    ["1.299,50-", -1299.5],
    ["12.-", 12, { decimal: "," }],
    [" $-   ", 0],
    ["$ -", 0],
    ["- €", 0],
    ["1,234", 1234, { decimal: "." }],
    ["1,234", 1.234, { decimal: "," }],
  ]));

test("dates are read as people write them, and are UTC with no zone", () => {
  const day = "2026-03-25T00:00:00.000Z";
  const spellings = "2026-03-25|2026/3/25|20260325|25/03/2026|3/25/2026|25.03.26|25 Mar 2026|" +
    "25-Mar-26|March 25, 2026|Wed, 25th March 2026|25. März 2026|25 de marzo de 2026|2026年3月25日";
  return each("date", [
    ...spellings.split("|").map((cell) => [cell, day]),
    ["03/03/2026", "2026-03-03T00:00:00.000Z"],
    ["25/03/69", "1969-03-25T00:00:00.000Z"],
    ["2026-03-25 14:05", "2026-03-25T14:05:00.000Z"],
    ["2026-03-25T14:05:06.789123Z", "2026-03-25T14:05:06.789Z"],
    ["2026-03-25T00:30:00+05:30", "2026-03-24T19:00:00.000Z"],
    ["3/25/2026 12:05 AM", "2026-03-25T00:05:00.000Z"],
    ["3/25/2026, 2:05:00\u202FPM", "2026-03-25T14:05:00.000Z"],
    ["Wed, 25 Mar 2026 14:05:00 GMT", "2026-03-25T14:05:00.000Z"],
    ["Wed Mar 25 2026 14:05:00 GMT-0100 (Azores Time)", "2026-03-25T15:05:00.000Z"],
    ["03/04/2026", "2026-04-03T00:00:00.000Z", { dateOrder: "dmy" }],
    ["03/04/2026", "2026-03-04T00:00:00.000Z", { dateOrder: "mdy" }],
    ["26/03/25", day, { dateOrder: "ymd" }],
    ["2026-03-25", day, { dateOrder: "dmy" }],
  ]);
});

test("booleans are read as people write them", async () => {
  const { values } = await column("boolean", ["yes", "No", "TRUE", "false", "Y", "n", "1", "0"]);
  assert.deepEqual(values, [true, false, true, false, true, false, true, false]);
});

test("a bad value fails its row, and is never turned into another", async () => {
  const bad = {
    number: ["n/a", "NaN", "Infinity", "1e999", "0x10", "1,2,3", "12%", "5 PCS", "-", "--5", "."],
    integer: ["1.5", "9007199254740993", "1.23457E+11"],
    date: ["2026-02-30", "31/04/2026", "13/13/2026", "46106", "2026-03-25 25:00", "1/2/3", "soon"],
    boolean: ["maybe", "2"],
  };
  for (const [type, cells] of Object.entries(bad)) {
    const { values, messages } = await column(type, cells);
    assert.deepEqual(values, [], type);
    cells.forEach((cell, at) =>
      assert.ok(messages[at].includes(`line ${at + 2}: "${cell}" in the column "x"`), messages[at])
    );
  }
  assert.match(
    (await column("date", ["3/25/2026"], { dateOrder: "dmy" })).messages[0],
    /dateOrder/,
  );
  assert.match((await column("number", ["1,5"], { decimal: "." })).messages[0], /decimal/);
});

test("what the file does not settle fails, and names the option", async () => {
  const dates = await column("date", ["03/04/2026", "05/05/2026"]);
  assert.equal(dates.values.length, 1);
  assert.match(dates.messages[0], /Set dateOrder to "dmy" or "mdy"/);
  for (const cell of ["1,234", "1.234"]) {
    assert.match((await column("number", [cell, "7"])).messages[0], /Set decimal to "\." or ","/);
  }
  assert.match((await column("date", ["26-03-04"])).messages[0], /"dmy" or "ymd"/);
  const mixed = await column("date", ["25/03/2026", "03/04/2026", "03/25/2026"]);
  assert.deepEqual([mixed.values.length, mixed.messages.length], [2, 1]);
  assert.match(mixed.messages[0], /line 3.*mixes both/);
});

test("any row of the file settles it, however late, and so does another column", async () => {
  const filler = Array.from({ length: 12_000 }, () => "2026-01-01");
  const dates = await column("date", ["03/04/2026", ...filler, "25/04/2026"]);
  assert.deepEqual([dates.values[0], dates.messages], ["2026-04-03T00:00:00.000Z", []]);
  assert.deepEqual((await column("number", ["1,234", "0,5"])).values, [1.234, 0.5]);
  const columns = { n: "integer", total: "number" };
  assert.deepEqual((await read(csv, "n;total\n1.500;2,5\n", { columns })).bodies, [[
    { n: 1500, total: 2.5 },
  ]]);
  const turncoat = await column("date", ["25/04/2026", "03/04/2026", ...filler, "04/25/2026"]);
  assert.match(turncoat.messages.join(), /"04\/25\/2026".*does not fit dateOrder "dmy"/);
});

test("an integer is read so that it is whole, unless the file or an option says otherwise", async () => {
  assert.deepEqual((await column("integer", ["1,000", "1,446", "7"])).values, [1000, 1446, 7]);
  assert.deepEqual((await column("integer", ["1.446", "2.000"])).values, [1446, 2000]);
  assert.match((await column("integer", ["1.000"])).messages[0], /Set decimal/);
  assert.match((await column("integer", ["1,446"], { decimal: "," })).messages[0], /not a whole/);
  const late = `n;total\n1.446;1\n${"1;1\n".repeat(20_000)}1;2.5\n`;
  const { messages } = await read(csv, late, { columns: { n: "integer", total: "number" } });
  assert.match(messages[0], /"1.446" .* is not a whole number/);
});

test("emptyValues reads NULL and NA as empty, and is named when it would help", async () => {
  const content = "n,day,ok,note\nNULL,NA, NULL ,NA\n1,2026-03-25,yes,NAME\n";
  const columns = { n: "number", day: "date", ok: "boolean" };
  assert.deepEqual((await read(csv, content, { columns, emptyValues: ["NULL", "NA"] })).bodies, [[
    { n: null, day: null, ok: null, note: "" },
    { n: 1, day: new Date("2026-03-25"), ok: true, note: "NAME" },
  ]]);
  assert.match((await read(csv, content, { columns })).messages[0], /emptyValues: \["NULL"\]/);
  assert.equal((await read(csv, content)).bodies[0][0].note, "NA");
});

test("a replay reads a bad record again with today's options, though the file is gone", () =>
  withFolder({
    "in.csv": "Title\n\nid;placed;total\n1;03/04/2026;1,234\n2;2026-01-01;0,5\n3\n",
    "in.jsonl": `[[[1]]]\n"${"x".repeat(100)}"\n`,
  }, async ({ path }) => {
    const bodies = [];
    const job = (csvOptions, jsonlOptions) => {
      const columns = { id: "integer", placed: "date", total: "number" };
      const sources = {
        csv: csv({ path: path("in.csv"), chunked: true, columns, ...csvOptions }),
        jsonl: jsonl({ path: path("in.jsonl"), chunked: true, ...jsonlOptions }),
      };
      const routes = Object.entries(sources).map(([id, source]) =>
        craft().id(id).from(source).to(({ body }) => void bodies.push(body))
      );
      return observed(routes, { state: sqliteState({ path: path("state.db") }) }).ctx;
    };
    assert.equal((await job({}, { maxDepth: 2, maxRecordBytes: 50 }).run()).failed, 4);
    for (const name of ["in.csv", "in.jsonl"]) rmSync(path(name));
    bodies.length = 0;
    const mended = job({ dateOrder: "dmy" }, {});
    assert.deepEqual(await mended.deadLetters.replay(), { replayed: 2, failed: 2, skipped: 0 });
    assert.deepEqual(bodies.toSorted((a) => Array.isArray(a) ? 1 : -1), [
      { id: 1, placed: new Date("2026-04-03T00:00:00Z"), total: 1.234 },
      [[[1]]],
    ]);
    const left = (await mended.deadLetters.list()).map(({ error }) => error.message).join();
    assert.match(left, /line 6: it has 1 cell, not 3/);
    assert.match(left, /line 2: its dead letter does not hold all of it/);
    await mended.stop();
  }));
