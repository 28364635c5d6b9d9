import assert from "node:assert/strict";
import { test } from "node:test";
import { HeadersKeys } from "@waycraft/waycraft";
import { csv } from "@waycraft/waycraft/file";
import { read, rowsOf } from "./support.ts";

const CLEAN = [{ id: "1", name: "Ann", total: "1,50" }, { id: "2", name: "Bo", total: "3" }];
const TABLE = 'id,name,total\n1,Ann,"1,50"\n2,Bo,3\n';

const SAME = {
  semicolons: "id;name;total\n1;Ann;1,50\n2;Bo;3\n",
  tabs: "id\tname\ttotal\n1\tAnn\t1,50\n2\tBo\t3\n",
  pipes: "id|name|total\n1|Ann|1,50\n2|Bo|3\n",
  "a sep= line": "sep=:\r\nid:name:total\r\n1:Ann:1,50\r\n2:Bo:3\r\n",
  "a quoted sep= line": `"sep=,"\n${TABLE}`,
  CRLF: TABLE.replaceAll("\n", "\r\n"),
  CR: TABLE.replaceAll("\n", "\r"),
  "mixed line ends": 'id,name,total\r\n1,Ann,"1,50"\r2,Bo,3\n',
  "no final line end": TABLE.trimEnd(),
  "blank rows and rows of empty cells":
    '\n,,\nid,name,total\n\n1,Ann,"1,50"\n , ,\n""\n2,Bo,3\n,,\n',
  "spaces around names": ' id ,"name ",\u00A0total\n1,Ann,"1,50"\n2,Bo,3\n',
  "a space after each comma": 'id, name, total\n1, Ann, "1,50"\n2, Bo, 3\n',
  "a space after each comma but before a quote": 'id, name, total\n1, Ann,"1,50"\n2, Bo, 3\n',
  "every cell quoted": '"id";"name";"total"\n"1";"Ann";"1,50"\n"2";"Bo";"3"\n',
  "a delimiter after each line": "id;name;total;\n1;Ann;1,50;\n2;Bo;3;\n",
  "a delimiter after each row": "id;name;total\n1;Ann;1,50;\n2;Bo;3;\n",
  "a delimiter after the header": "id;name;total;\n1;Ann;1,50\n2;Bo;3\n",
};
for (const [form, content] of Object.entries(SAME)) {
  test(`csv with ${form} reads like a clean file`, async () => {
    assert.deepEqual(await rowsOf(content), { rows: CLEAN, warnings: [] });
  });
}

const TITLES = {
  "one line": "Orders\n",
  "a line and a blank": "Orders for March\n\n",
  "cells that Excel padded": "Orders,,\n,,\n",
  "commas in its words": "Orders, all regions, March 2026\n",
  "a bank's account details": "Account,NL01\nOwner,Ann\nFrom,2026-01-01\nTo,2026-02-01\n\n",
  "an odd quote": '"Best orders\n',
};
for (const [form, title] of Object.entries(TITLES)) {
  test(`a title of ${form} is skipped, with a warning`, async () => {
    const { rows, warnings } = await rowsOf(title + TABLE);
    assert.deepEqual([rows, warnings.length], [CLEAN, 1]);
    assert.match(warnings[0], /skipLines/);
  });
}

test("an explicit option wins over each guess", async () => {
  assert.deepEqual(await rowsOf(`a,b,c\n${TABLE}`, { skipLines: 1 }), {
    rows: CLEAN,
    warnings: [],
  });
  assert.deepEqual((await rowsOf("tags\na;b\nc;d\n", { skipLines: 0 })).rows, [
    { tags: "a;b" },
    { tags: "c;d" },
  ]);
  assert.deepEqual((await rowsOf("sep=;\na;b,c\n1;2,3\n", { delimiter: "," })).rows, [
    { "a;b": "1;2", c: "3" },
  ]);
  assert.deepEqual((await rowsOf("a, b\n1, 2\n", { delimiter: "," })).rows, [{ a: "1", b: " 2" }]);
  assert.deepEqual((await rowsOf("a::b\n1:2::3\n", { delimiter: "::" })).rows, [
    { a: "1:2", b: "3" },
  ]);
  assert.deepEqual((await rowsOf('a\n"x\\"y\\\\"\n', { escape: "\\" })).rows, [{ a: 'x"y\\' }]);
  assert.deepEqual((await rowsOf("a,b\n\n,\n1,2\n", { skipEmptyLines: false })).rows, [
    { a: "", b: "" },
    { a: "", b: "" },
    { a: "1", b: "2" },
  ]);
});

test("a file with no header gives arrays, or takes its names from headers", async () => {
  assert.deepEqual((await rowsOf("1;2,5\n3;4\n", { header: false })).rows, [["1", "2,5"], [
    "3",
    "4",
  ]]);
  for (const [content, header] of [["1,2\n"], ["a,b\n1,2\n"], ["x,y\n1,2\n", true]]) {
    const { rows } = await rowsOf(content, { headers: ["a", "b"], header });
    assert.deepEqual(rows, [{ a: "1", b: "2" }]);
  }
});

test("a real header is not taken for a title", async () => {
  assert.deepEqual((await rowsOf("name,\nAnn,x\nBo,y\n")).rows[0], { name: "Ann", column_2: "x" });
  const short = await read(csv, "name,city,zip\nAnn,Oslo\nBo,Rome\n", { chunked: true });
  assert.deepEqual([short.bodies, short.errors.length], [[], 2]);
});

test("a first line that may be either is the header, with a warning", async () => {
  for (const content of ["Customers,\nname,city\nAnn,Oslo\n", "Sales\nregion;1;2\nNorth;5;6\n"]) {
    assert.match((await rowsOf(content)).warnings.join(), /may be a title.*skipLines/);
    assert.deepEqual((await rowsOf(content, { skipLines: 0 })).warnings, []);
    assert.equal((await rowsOf(content, { skipLines: 1 })).rows.length, 1);
  }
  assert.deepEqual((await rowsOf("name\nSmith, John\nAnn\nBo\n")).warnings, []);
});

test("data under duplicate and empty names is kept, and __proto__ is only a name", async () => {
  const { rows: [row] } = await rowsOf("a,a,,a_2,__proto__,constructor,\n1,2,3,4,5,6,7\n");
  assert.deepEqual(Object.entries(row), [
    ["a", "1"],
    ["a_3", "2"],
    ["column_3", "3"],
    ["a_2", "4"],
    ["__proto__", "5"],
    ["constructor", "6"],
    ["column_7", "7"],
  ]);
  assert.equal(Object.getPrototypeOf(row), Object.prototype);
  const late = await read(csv, `a,\n${"1,\n".repeat(500)}2,note\n`, { chunked: true });
  assert.deepEqual([late.bodies[0], late.bodies[500]], [{ a: "1" }, { a: "2", column_2: "note" }]);
});

test("values stay as typed, and a quote inside a cell is text", async () => {
  const { rows } = await rowsOf('a,b\n12" pipe, 007 \n"Big" Joe,1e3\n3" x 4",TRUE\n');
  assert.deepEqual(rows.map(Object.values), [
    ['12" pipe', " 007 "],
    ['"Big" Joe', "1e3"],
    ['3" x 4"', "TRUE"],
  ]);
});

test("a file of one column keeps its commas", async () => {
  const cells = async (content) => (await rowsOf(content)).rows.flatMap(Object.values);
  assert.deepEqual(await cells("email\na@example.com\n"), ["a@example.com"]);
  assert.deepEqual(await cells("amount\n1,50\n2,30\n"), ["1,50", "2,30"]);
  assert.deepEqual(await cells("name\nSmith, John\nAnn\nBo\n"), ["Smith, John", "Ann", "Bo"]);
});

test("what is truly ambiguous names the option that settles it", async () => {
  assert.match((await read(csv, "a,b;c\nx,y;z\n")).messages[0], /"," and ";".*Set delimiter/);
  assert.match((await read(csv, "name\nSmith, John\nDoe, Jane\n")).messages[0], /Set skipLines/);
  assert.deepEqual((await rowsOf("item;price, EUR\nTea;1,50\n")).rows, [
    { item: "Tea", "price, EUR": "1,50" },
  ]);
});

test("an empty file and a row of totals are read, with a warning", async () => {
  assert.match((await rowsOf("")).warnings.join(), /is empty/);
  assert.deepEqual(await rowsOf("a,b\n"), { rows: [], warnings: [] });
  assert.match((await rowsOf("a,b\nx,1\nTotal,1\n")).warnings.join(), /Line 3 .* totals/);
});

test("a bad row fails alone, with its file, line and raw text", async () => {
  const content =
    'a,b\n"two\nlines",1\nshort\n1,2,3\n5,"open\n6,7\n8,"fine"\n"x\ny","never\n9,10\n';
  const { bodies, headers, failed, errors } = await read(csv, content, { chunked: true });
  assert.deepEqual(bodies.map(({ a }) => a), ["two\nlines", "6", "8", "9"]);
  assert.deepEqual(headers.map((all) => all[HeadersKeys.CSV_ROW]), [1, 5, 6, 8]);
  assert.deepEqual(failed, ["short", "1,2,3", '5,"open', '"x\ny","never']);
  assert.deepEqual(errors.map(({ details }) => [details.line, details.raw]), [
    [4, failed[0]],
    [5, failed[1]],
    [6, failed[2]],
    [10, failed[3]],
  ]);
  assert.match(errors[0].message, /\/in, line 4: it has 1 cell, not 2\. The record is "short"/);
  assert.match(errors[3].message, /line 10: a quote opens there and is never closed/);
  const whole = await read(csv, content);
  assert.deepEqual([whole.bodies, whole.errors.length], [[], 1]);
});

test("a header longer than one read is found", async () => {
  const names = Array.from({ length: 20_000 }, (_, at) => `column ${at}`);
  const { bodies } = await read(csv, `${names.join(";")}\n${names.join(";")}\n`, { chunked: true });
  assert.deepEqual(Object.keys(bodies[0]), names);
});
